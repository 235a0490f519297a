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

// A chart is laid out before it is on the page, and may be saved for a program with wider letters.
const ruler = Object.assign(make("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });
const textWidth = (text) => 1.05 * ruler.measureText(text).width;
const linesOf = (text, width) => wrapped(text, (trial) => textWidth(trial) <= width);

function heading(text, width, more = {}) {
  const lines = linesOf(text, width - 4).map((words, at) => label(2, 13 + 14 * at, words, "start", more));
  return { lines, height: 6 + 14 * lines.length };
}

const saveSvg = (svg, title) => saveText(new XMLSerializer().serializeToString(svg), `${fileName(title)}.svg`, "image/svg+xml");
const saveChart = (svg, title, words = "Save as SVG") => tools(saveButton(words, title, () => saveSvg(svg, title)));

// Each person's value in the band's region of this number, against the predictor.
async function showScatter(figure, band, number, region, caveat = "") {
  const { name, people, values, levels } = band.predictor;
  const means = (await unpack(band.means)).subarray(number * people.length, (number + 1) * people.length);
  const known = people.map((_, i) => i).filter((i) => Number.isFinite(means[i]));
  const title = band.isTotals ? region : `${region}: ${band.maps}`, head = heading(title, 352), bottom = head.height + 190;
  const x = scale(levels.length ? [-0.5, levels.length - 0.5] : values, 58, 340), y = scale(known.map((i) => means[i]), bottom, head.height + 4);
  const captions = levels.map((level) => linesOf(level, 270 / levels.length)), foot = bottom + 14 * Math.max(1, ...captions.map((lines) => lines.length));
  const mean = (rows, of) => rows.reduce((total, i) => total + of(i), 0) / rows.length;
  const marks = [];
  if (levels.length) {
    levels.forEach((level, at) => {
      const height = y(mean(known.filter((i) => values[i] === at), (i) => means[i]));
      marks.push(line(x(at - 0.3), height, x(at + 0.3), height, ORANGE, 2),
        ...captions[at].map((words, row) => label(x(at), bottom + 14 * (row + 1), words)));
    });
  } else {
    const [centre, middle] = [values, means].map((series) => mean(known, (i) => series[i]));
    const slope = mean(known, (i) => (values[i] - centre) * means[i]) / mean(known, (i) => (values[i] - centre) ** 2);
    const ends = [Math.min(...values), Math.max(...values)].flatMap((end) => [x(end), y(middle + slope * (end - centre))]);
    marks.push(...axis(x, bottom), line(...ends, ORANGE, 2));
  }
  const dots = known.map((i) => shape("circle", {
    cx: x(values[i] + (levels.length ? 0.4 * jitter(i) : 0)), cy: y(means[i]), r: known.length > 200 ? 1.6 : 3, fill: BLUE, opacity: 0.7,
  }, shape("title", {}, `${people[i]}: ${short(means[i])}`)));
  const svg = chart(352, foot + 22, title, ...head.lines, ...upright(y, 58), label(199, foot + 17, name), ...dots, ...marks);
  const dot = new Set(people).size < people.length ? "one of a person's several values" : "a person";
  figure.replaceChildren(svg, make("figcaption", { className: "hint" }, `A dot is ${dot}, not adjusted for other covariates. ${caveat}`), saveChart(svg, title));
}
