// The connected regions of a band's sets, as in workflows/bands/layout.py. Nothing here draws.

const LEAST_SHARE = 0.05, MOST_OTHERS = 4;
// A region that reaches into more structures is not well named by its peak.
const MOST_STRUCTURES = 25;

// Calls `visit` for each neighbour. Voxels touch by faces, edges or corners.
function eachNeighbour(part, index, visit) {
  if (!part.shape) return (part.edges ??= edgesOf(part))[index].forEach(visit);
  const [columns, rows, slices] = part.shape;
  const i = index % columns, j = Math.floor(index / columns) % rows, k = Math.floor(index / columns / rows);
  for (let z = Math.max(k - 1, 0); z <= Math.min(k + 1, slices - 1); z++) {
    for (let y = Math.max(j - 1, 0); y <= Math.min(j + 1, rows - 1); y++) {
      for (let x = Math.max(i - 1, 0); x <= Math.min(i + 1, columns - 1); x++) visit(x + columns * (y + rows * z));
    }
  }
}

function edgesOf({ known, triangles }) {
  const edges = Array.from(known, () => []);
  triangles.forEach((vertex, at) => edges[vertex].push(triangles[at - at % 3 + (at + 1) % 3], triangles[at - at % 3 + (at + 2) % 3]));
  return edges;
}

// The locations that are joined to the seed. It clears them in `inside`.
function takePiece(part, inside, seed) {
  const members = [];
  const take = (index) => {
    if (inside[index]) members.push(index);
    inside[index] = 0;
  };
  take(seed);
  for (let at = 0; at < members.length; at++) eachNeighbour(part, members[at], take);
  return members;
}

const setOf = (labels, set) => labels.map((label) => label > SETS.indexOf(set));
const peakOf = (part, row) => row.vertex ?? voxelAt(part, [row.x, row.y, row.z]);

// Those of a set at the threshold that was last applied, the largest first.
function findRegions(band, set, below) {
  const regions = [];
  for (const part of Object.values(band.parts).filter(isDrawable)) {
    // Rounding makes ties, which the peaks of the published table win.
    const published = new Set(band.rows.filter((row) => row.part === part.name).map((row) => peakOf(part, row)));
    const height = (index) => (below ? -2 : 2) * part.estimate[index] + published.has(index);
    const inside = setOf(part.labels, set);
    for (let seed = inside.indexOf(1); seed >= 0; seed = inside.indexOf(1, seed)) {
      const members = takePiece(part, inside, seed);
      const peak = members.reduce((best, index) => height(index) > height(best) ? index : best);
      regions.push({ set, part, members, peak, height: height(peak) });
    }
  }
  return regions.sort((a, b) => b.members.length - a.members.length || b.height - a.height);
}

// The name at its peak, and the other structures that hold much of it.
function namesOf(band, { part, members, peak }) {
  const counts = new Map(), atPeak = part.names?.[peak];
  for (const index of part.names ? members : []) {
    if (part.names[index]) counts.set(part.names[index], (counts.get(part.names[index]) ?? 0) + 1);
  }
  const others = [...counts].filter(([number, count]) => number !== atPeak && count >= LEAST_SHARE * members.length).sort((a, b) => b[1] - a[1]);
  const name = atPeak ? band.names[atPeak] : "Unnamed";
  return {
    name: counts.size > MOST_STRUCTURES ? `Widespread, over ${counts.size} structures, with its peak in ${name}` : name,
    others: others.slice(0, MOST_OTHERS).map(([number]) => band.names[number]).join(", "),
  };
}

// People's means are stored only for the published regions. The number of the one that is most like
// this region and holds its peak, or else -1.
function publishedAround(band, { set, part, peak }, threshold, below) {
  const distance = (row) => Math.abs(row.threshold - threshold) + (row.set === set ? 0 : band.unit / 2);
  const candidates = band.rows.filter((row) => row.part === part.name && row.below === below
    && (row.set === "inner" || row.size < WASH_SHARES.estimate * band.analysed));
  const holdsPeak = (row) => {
    if (!row.members) {
      const labels = new Uint8Array(part.known.length);
      applyThreshold({ ...part, labels }, Math.round(row.threshold / band.unit), below);
      row.members = takePiece(part, setOf(labels, row.set), peakOf(part, row));
    }
    return row.members.includes(peak);
  };
  return band.rows.indexOf(candidates.sort((a, b) => distance(a) - distance(b)).find(holdsPeak));
}
