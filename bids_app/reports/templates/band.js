// A band and its sets, as in isobrain.confidence. Nothing here draws.

const ARRAY_TYPES = {
  estimate: Float32Array, lower: Float32Array, upper: Float32Array, points: Float32Array,
  triangles: Uint32Array, underlay: Uint8Array, sulci: Uint8Array,
};

async function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Type(await new Response(stream).arrayBuffer());
}

async function loadBand(json) {
  const band = JSON.parse(json);
  for (const part of Object.values(band.parts)) {
    for (const [key, Type] of Object.entries(ARRAY_TYPES)) {
      if (key in part) part[key] = await unpack(part[key], Type);
    }
    part.labels = new Uint8Array(part.estimate.length);
  }
  return band;
}

// Labels each location 1 (outer), 2 (estimate) or 3 (inner), and returns the three sets' sizes.
function applyThreshold({ estimate, lower, upper, labels }, threshold) {
  const c = Math.fround(threshold); // The files hold float32, and NumPy compares in it.
  const counts = [0, 0, 0, 0];
  for (let i = 0; i < labels.length; i++) {
    labels[i] = c < 0
      ? (lower[i] <= c) + (estimate[i] <= c) + (upper[i] <= c)
      : (lower[i] >= c) + (estimate[i] >= c) + (upper[i] >= c);
    counts[labels[i]]++;
  }
  return { inner: counts[3], estimate: counts[3] + counts[2], outer: counts[3] + counts[2] + counts[1] };
}
