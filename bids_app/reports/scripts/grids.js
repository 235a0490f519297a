// Between a grid's voxels, with x running fastest, and millimetres.

const matrixOf = ({ affine }) => new DOMMatrix([0, 1, 2, 3].flatMap((column) => affine.map((row) => row[column])));

function transformed(matrix, [x, y, z]) {
  const point = matrix.transformPoint({ x, y, z });
  return [point.x, point.y, point.z];
}

// Solved from the affine itself, because NiiVue numbers voxels in an order of its own. -1 is outside.
function voxelAt(grid, mm) {
  const { shape } = grid, at = transformed(matrixOf(grid).inverse(), mm).map(Math.round);
  return at.every((index, axis) => index >= 0 && index < shape[axis]) ? at[0] + shape[0] * (at[1] + shape[1] * at[2]) : -1;
}

function pointOf(grid, index) {
  const [columns, rows] = grid.shape;
  return transformed(matrixOf(grid), [index % columns, Math.floor(index / columns) % rows, Math.floor(index / columns / rows)]);
}

// The least and the greatest millimetre on each axis.
function extentOf(grid) {
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => transformed(matrixOf(grid), grid.shape.map((size, axis) => (bits >> axis & 1) * size - 0.5)));
  return [0, 1, 2].map((axis) => [Math.min, Math.max].map((end) => end(...corners.map((corner) => corner[axis]))));
}

const coordinates = (mm) => mm.map(Math.round).join(", ");
const placeText = (mm, space) => `(${coordinates(mm)}) mm in ${space} space`;
