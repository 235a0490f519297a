// A band and its sets, as in isobrain.confidence. Nothing here draws.
// A value is held as a code: twice its number of units, plus one if it lies between two units.

const ENDLESS = 2 ** 27 - 1;
const SETS = ["outer", "estimate", "inner"];
const WASH_SHARES = stored("#wash-shares");

const isDrawable = (part) => Boolean(part?.shape || part?.points);

async function loadBand(band) {
  band.analysed = 0;
  for (const [name, part] of Object.entries(band.parts)) {
    for (const [key, value] of Object.entries(part)) {
      if (value.array !== undefined) part[key] = await unpack(value);
    }
    const [labels, painted] = [0, 1].map(() => new Uint8Array(part.known.length));
    Object.assign(part, decode(part), { name, labels, painted });
    band.analysed += part.ties.length / 3;
  }
  band.locations = !band.parts.volume ? "vertices" : Object.keys(band.parts).length > 1 ? "grayordinates" : "voxels";
  return band;
}

// The inverse of `rounded` in workflows/engine/rounding.py.
function decode({ known, codes, ties }) {
  const count = ties.length / 3, plane = ties.length;
  const number = (i) => {
    const unsigned = codes[i] | codes[i + plane] << 8 | codes[i + 2 * plane] << 16 | codes[i + 3 * plane] << 24;
    return unsigned >>> 1 ^ -(unsigned & 1);
  };
  const [estimate, lower, upper] = [0, 1, 2].map(() => new Int32Array(known.length));
  let middle = 0, margin = 0, at = 0;
  known.forEach((isKnown, i) => {
    if (!isKnown) return;
    middle += number(at);
    margin += number(count + at);
    estimate[i] = 2 * middle + 1 - ties[at];
    lower[i] = 2 * (middle - margin) + 1 - ties[count + at];
    upper[i] = 2 * (middle + margin + number(2 * count + at)) + 1 - ties[2 * count + at];
    at++;
  });
  return { estimate, lower, upper };
}

const valueOf = (code, unit) => Math.abs(code) >= 2 * ENDLESS ? code * Infinity : code * unit / 2;

// Labels each location 1 (outer), 2 (estimate) or 3 (inner), and returns the three sets' sizes.
function applyThreshold({ known, estimate, lower, upper, labels }, units, below) {
  const c = 2 * units, counts = [0, 0, 0, 0];
  for (let i = 0; i < labels.length; i++) {
    if (!known[i]) continue;
    labels[i] = below
      ? (lower[i] <= c) + (estimate[i] <= c) + (upper[i] <= c)
      : (lower[i] >= c) + (estimate[i] >= c) + (upper[i] >= c);
    counts[labels[i]]++;
  }
  return { inner: counts[3], estimate: counts[3] + counts[2], outer: counts[3] + counts[2] + counts[1] };
}

// The sets that would wash over the map, as in workflows/bands/pictures.py.
function washingSets(sizes, analysed) {
  const washes = (set) => sizes[set] - sizes.inner > WASH_SHARES[set] * analysed;
  return washes("estimate") ? ["outer", "estimate"] : ["outer"].filter(washes);
}
