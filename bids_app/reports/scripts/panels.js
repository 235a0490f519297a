// Slices and hemispheres as plain pictures, which need no WebGL. A panel is {picture, caption, sides}.

const PANEL_PIXELS = 440;
const GREYS = [[200, 200, 200], [150, 150, 150]];

// For gyri and for sulci, the colour of each label from 0.
const surfaceShades = (colours, opacities) => GREYS.map((grey) => [
  grey, ...colours.map((colour, rank) => grey.map((under, i) => under + (colour[i] - under) * opacities[rank])),
]);

function nearestValue({ shape: [columns, rows, slices], values }, x, y, z) {
  const i = Math.round(x), j = Math.round(y), k = Math.round(z);
  return i < 0 || j < 0 || k < 0 || i >= columns || j >= rows || k >= slices ? 0 : values[i + columns * (j + rows * k)];
}

function linearValue(layer, x, y, z) {
  const i = Math.floor(x), j = Math.floor(y), k = Math.floor(z);
  let total = 0;
  for (let corner = 0; corner < 8; corner++) {
    const a = corner & 1, b = corner >> 1 & 1, c = corner >> 2;
    total += nearestValue(layer, i + a, j + b, k + c) * (a ? x - i : 1 - x + i) * (b ? y - j : 1 - y + j) * (c ? z - k : 1 - z + k);
  }
  return total;
}

// `pixelAt(column, row)` is in millimetres.
function blendLayer({ data, width, height }, layer, pixelAt) {
  const toVoxels = matrixOf(layer).inverse(), { colours, opacities } = layer;
  const [origin, right, down] = [[0, 0], [1, 0], [0, 1]].map((pixel) => transformed(toVoxels, pixelAt(...pixel)));
  const along = (axis, column, row) => origin[axis] + column * (right[axis] - origin[axis]) + row * (down[axis] - origin[axis]);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++, at += 4) {
      const value = (colours ? nearestValue : linearValue)(layer, along(0, column, row), along(1, column, row), along(2, column, row));
      data[at + 3] = 255;
      if (!value) continue;
      const opacity = opacities[colours ? value - 1 : 0];
      for (let i = 0; i < 3; i++) data[at + i] += ((colours ? colours[value - 1][i] : value) - data[at + i]) * opacity;
    }
  }
}

// A layer is {shape, affine, values, opacities}, with `colours` if it holds labels. The first frames the rest.
function slicePanels(layers, mm) {
  const extent = extentOf(layers[0]), lengths = extent.map(([low, high]) => high - low);
  const step = Math.max(...lengths) / PANEL_PIXELS;
  return [0, 1, 2].map((normal) => {
    const [across, up] = [0, 1, 2].filter((axis) => axis !== normal);
    const image = new ImageData(Math.ceil(lengths[across] / step), Math.ceil(lengths[up] / step));
    const pixelAt = (column, row) => mm.with(across, extent[across][0] + (column + 0.5) * step).with(up, extent[up][1] - (row + 0.5) * step);
    layers.forEach((layer) => blendLayer(image, layer, pixelAt));
    const picture = make("canvas", { width: image.width, height: image.height });
    picture.getContext("2d").putImageData(image, 0, 0);
    return { picture, caption: `${"xyz"[normal]} = ${Math.round(mm[normal])}`.replace("-", "−"), sides: normal ? "LR" : "PA" };
  });
}

// The camera's axes, as [axis, sign]: to the right, up, and toward the viewer.
const CAMERAS = {
  "from the left": [[1, -1], [2, 1], [0, -1]],
  "from the right": [[1, 1], [2, 1], [0, 1]],
  "from above": [[1, 1], [0, -1], [2, 1]],
  "from below": [[1, -1], [0, -1], [2, -1]],
};

// The nearest triangle wins each pixel.
function drawMesh({ points, triangles, sulci, painted }, camera, shades) {
  const seen = camera.map(([axis, sign]) => Float32Array.from(painted, (_, vertex) => sign * points[3 * vertex + axis]));
  const [low, high] = [Math.min, Math.max].map((end) => seen.map((values) => values.reduce((a, b) => end(a, b))));
  const zoom = PANEL_PIXELS / Math.max(...high.map((end, axis) => end - low[axis]));
  const [x, y, z] = seen.map((values, axis) => values.map((value) => zoom * (axis === 1 ? high[1] - value : value - low[axis])));
  const image = new ImageData(...[0, 1].map((axis) => 2 + Math.ceil(zoom * (high[axis] - low[axis]))));
  const depths = new Float32Array(image.width * image.height).fill(-1);
  for (let at = 0; at < triangles.length; at += 3) {
    const [a, b, c] = triangles.subarray(at, at + 3);
    const cross = (u, v) => (u[b] - u[a]) * (v[c] - v[a]) - (u[c] - u[a]) * (v[b] - v[a]);
    const area = cross(x, y), light = 0.5 + 0.5 * Math.abs(area) / Math.hypot(area, cross(y, z), cross(z, x));
    for (let row = Math.ceil(Math.min(y[a], y[b], y[c])); area && row <= Math.max(y[a], y[b], y[c]); row++) {
      for (let column = Math.ceil(Math.min(x[a], x[b], x[c])); column <= Math.max(x[a], x[b], x[c]); column++) {
        const share = (p, q) => ((x[p] - column) * (y[q] - row) - (x[q] - column) * (y[p] - row)) / area;
        const ofA = share(b, c), ofB = share(c, a), ofC = 1 - ofA - ofB, pixel = column + row * image.width;
        const depth = ofA * z[a] + ofB * z[b] + ofC * z[c];
        if (Math.min(ofA, ofB, ofC) < -1e-4 || depth <= depths[pixel]) continue;
        depths[pixel] = depth;
        const vertex = ofA > ofB && ofA > ofC ? a : ofB > ofC ? b : c;
        image.data.set([...shades[sulci[vertex]][painted[vertex]].map((channel) => channel * light), 255], 4 * pixel);
      }
    }
  }
  const picture = make("canvas", { width: image.width, height: image.height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

const surfacePanels = (part, shades) => Object.entries(CAMERAS).map(([view, camera]) => (
  { picture: drawMesh(part, camera, shades), caption: `${part.name} ${view}`, sides: "" }
));
