// The pieces of the group page's charts, which are SVG, and the scatter of people.

const INK = "#1c2430", FAINT = "#566070", BLUE = "#0072b2", ORANGE = "#d55e00";

function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

const label = (x, y, text, anchor = "middle", more = {}) => shape("text", { x, y, "text-anchor": anchor, fill: INK, ...more }, text);
const line = (x1, y1, x2, y2, stroke = FAINT, width = 1) => shape("line", { x1, y1, x2, y2, stroke, "stroke-width": width });
const clipped = (text, most) => text.length > most ? `${text.slice(0, most - 1)}…` : text;
// The same on every opening, and evenly spread.
const jitter = (index) => (index * 0.618034) % 1 - 0.5;

// A function from values to pixels, with round `ticks`.
function scale(values, from, to) {
  let low = Math.min(...values), high = Math.max(...values);
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  [low, high] = [low - margin, high + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((multiple) => multiple * power).find((multiple) => (high - low) / multiple <= 5);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(count * step);
  return Object.assign((value) => from + (to - from) * (value - low) / (high - low), { ticks, from, to });
}

const tickText = (value) => short(value, 6);
const axis = (x, y) => [line(x.from, y, x.to, y), ...x.ticks.flatMap((tick) => [
  line(x(tick), y, x(tick), y + 3), label(x(tick), y + 14, tickText(tick), "middle", { fill: FAINT, "font-size": 11 }),
])];

const upright = (y, x) => [line(x, y.from, x, y.to), ...y.ticks.map((tick) => label(x - 5, y(tick) + 4, tickText(tick), "end", { fill: FAINT, "font-size": 11 }))];

function chart(width, height, title, ...children) {
  const look = { viewBox: `0 0 ${width} ${height}`, "font-family": "system-ui, sans-serif", "font-size": 12, role: "group", "aria-label": title };
  return shape("svg", look, shape("rect", { width, height, fill: "white" }), ...children);
}

const saveChart = (svg, title) => saveButton("Save as SVG", title,
  () => download(new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }), title, "svg"));

// Each person's value in the band's region of this number, against the predictor.
async function showScatter(figure, band, number, region, caveat = "") {
  const { name, people, values, levels } = band.predictor;
  const means = (await unpack(band.means)).subarray(number * people.length, (number + 1) * people.length);
  const known = people.map((_, i) => i).filter((i) => Number.isFinite(means[i]));
  const x = scale(levels.length ? [-0.5, levels.length - 0.5] : values, 52, 345), y = scale(known.map((i) => means[i]), 215, 28);
  const mean = (rows, of) => rows.reduce((total, i) => total + of(i), 0) / rows.length;
  const marks = [];
  if (levels.length) {
    levels.forEach((level, at) => {
      const height = y(mean(known.filter((i) => values[i] === at), (i) => means[i]));
      marks.push(line(x(at - 0.3), height, x(at + 0.3), height, ORANGE, 2), label(x(at), 230, clipped(level, 40 / levels.length)));
    });
  } else {
    const [centre, middle] = [values, means].map((series) => mean(known, (i) => series[i]));
    const slope = mean(known, (i) => (values[i] - centre) * means[i]) / mean(known, (i) => (values[i] - centre) ** 2);
    const ends = [Math.min(...values), Math.max(...values)].flatMap((end) => [x(end), y(middle + slope * (end - centre))]);
    marks.push(...axis(x, 215), line(...ends, ORANGE, 2));
  }
  const dots = known.map((i) => shape("circle", {
    cx: x(values[i] + (levels.length ? 0.4 * jitter(i) : 0)), cy: y(means[i]), r: known.length > 200 ? 1.6 : 3, fill: BLUE, opacity: 0.7,
  }, shape("title", {}, `${people[i]}: ${short(means[i])}`)));
  const title = `${region}: ${band.maps}`;
  const svg = chart(352, 252, title, label(0, 14, clipped(region, 50), "start", { "font-weight": 600 }), ...upright(y, 52),
    label(-121, 11, clipped(band.maps, 34), "middle", { transform: "rotate(-90)" }), label(198, 247, name), ...dots, ...marks);
  figure.replaceChildren(svg, make("figcaption", { className: "hint" }, `A dot is a person, not adjusted for other covariates. ${caveat}`), saveChart(svg, title));
}
