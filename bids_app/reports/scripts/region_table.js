// The table of a band's regions at the reader's threshold, and the people in the chosen one.

const MOST_ROWS = { inner: 20, estimate: 5 };
const CLAIMS = { inner: "surely", estimate: "best guess" };

// To the slider's step, at which the stored values round as the files' do.
function boundText(code, unit) {
  const value = valueOf(code, unit), decimals = Math.max(0, -1 - Math.round(Math.log10(unit)));
  return Number.isFinite(value) ? value.toFixed(decimals) : "n/a";
}

function regionColumns(band, { threshold, below }) {
  const { volume } = band.parts, hasMesh = Object.keys(band.parts).some((name) => name !== "volume");
  const bound = (key) => ({ part, peak }) => boundText(part[key][peak], band.unit);
  const inSpace = `${band.space} x, y, z (mm)`;
  return [
    ["Region", (region) => region.name, "text name"],
    ...(band.names?.length > 1 ? [["Also covers", (region) => region.others, "text hint"]] : []),
    ["Claim", ({ set }) => `${CLAIMS[set]} ${below ? "≤" : "≥"} ${threshold}`, "text claim"],
    ...(volume ? [["mL", ({ part, members }) => part.shape ? cellOf(members.length * part.voxelMl) : "n/a"]] : []),
    [band.locations[0].toUpperCase() + band.locations.slice(1), ({ members }) => members.length],
    [titled("Peak", band.units), bound("estimate")], ["Lower", bound("lower")], ["Upper", bound("upper")],
    [!hasMesh ? inSpace : volume ? `Vertex, or ${inSpace}` : "Vertex", ({ part, peak }) => part.shape ? coordinates(pointOf(part, peak)) : `${part.name} ${peak}`],
  ];
}

// `asked` has the threshold, its direction and its words. Returns the regions that are listed.
function listRegions(band, asked, sets, onChosen) {
  const found = sets.map((set) => findRegions(band, set, asked.below)), count = found.flat().length;
  const largest = found.flatMap((regions, at) => regions.slice(0, MOST_ROWS[sets[at]]));
  const listed = (element("all-regions").checked ? found.flat() : largest).map((region) => ({ ...region, ...namesOf(band, region) }));
  const where = `${withinSentence(band.subject)} is ${asked.words}`, table = element("region-table");
  const none = sets.includes("estimate") ? `There is no region where ${where}.`
    : `There is no sure region where ${where}. Move the threshold to see where the estimate is strongest.`;
  const caption = !count ? none
    : `${listed.length < count ? `The largest ${listed.length} of ${count} regions` : "Regions"} where ${where}`;
  fillTable(table, caption, regionColumns(band, asked), listed).forEach((row, at) => onChoice(row, () => onChosen(listed[at])));
  table.dataset.file = fileName(band.title, asked.words);
  element("all-regions").parentNode.hidden = largest.length === count;
  element("places").hidden = !Object.values(band.parts).some(isDrawable);
  return listed;
}

async function showPeople(band, region, { threshold, below }) {
  const figure = element("map-scatter");
  figure.hidden = !band.predictor;
  if (figure.hidden || !region) return figure.replaceChildren();
  const number = publishedAround(band, region, threshold, below), row = band.rows[number];
  if (!row) {
    return figure.replaceChildren(make("figcaption", { className: "hint" },
      `The page does not hold people's values in this region. For those of the largest regions, run the group stage with --thresholds ${threshold}.`));
  }
  const isSame = row.threshold === threshold && row.set === region.set;
  const other = isSame ? "" : `The means are over the region around this peak that is ${CLAIMS[row.set]} ${below ? "≤" : "≥"} ${short(row.threshold, 8)}. `;
  await showScatter(figure, band, number, region.name, `${other}These data chose the region, so it flatters the effect.`);
}
