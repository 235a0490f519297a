// Ties the controls to the band and the stage.

const SETS = ["outer", "estimate", "inner"];
const PAPER = [[47, 111, 255], [255, 225, 26], [240, 30, 30]];
const COLOUR_BLIND = [[59, 82, 139], [33, 145, 140], [253, 231, 37]];
const VIEWS = [
  { name: "Slices", parts: ["volume"], azimuth: 0 },
  { name: "Both hemispheres", parts: ["L", "R"], azimuth: 90 },
  { name: "Left hemisphere", parts: ["L"], azimuth: 90 },
  { name: "Right hemisphere", parts: ["R"], azimuth: 270 },
];
const element = (id) => document.getElementById(id);
const short = (value) => Number.isFinite(value) ? String(Number(value.toPrecision(3))) : value > 0 ? "∞" : "−∞";

let band;
let queue = Promise.resolve();
const stage = await Stage.open(element("canvas"), showCursor);

function showCursor({ estimate, lower, upper }, index, place) {
  element("cursor").textContent = Number.isNaN(estimate[index])
    ? `At ${place}: not analysed.`
    : `At ${place}: ${short(estimate[index])}, with the band from ${short(lower[index])} to ${short(upper[index])}.`;
}

async function chooseMap() {
  band = await loadBand(document.querySelectorAll("script.band")[element("map").selectedIndex].textContent);
  const drawable = (name) => band.parts[name]?.shape || band.parts[name]?.points;
  element("view").replaceChildren(...VIEWS.filter((view) => view.parts.every(drawable)).map((view) => new Option(view.name)));
  const [low, high] = band.range;
  const step = 10 ** Math.floor(Math.log10((high - low || 1) / 200));
  const onStep = (value) => Number((value * step).toPrecision(12));
  Object.assign(element("slider"), { step, min: onStep(Math.floor(low / step)), max: onStep(Math.ceil(high / step)) });
  element("slider").value = element("threshold").value = band.start;
  await chooseView();
}

async function chooseView() {
  const view = VIEWS.find(({ name }) => name === element("view").value);
  const drawn = Boolean(stage && view);
  element("stage").hidden = !drawn;
  element("no-picture").hidden = drawn;
  element("no-picture").textContent = stage
    ? "These maps have no mesh to be drawn on. Name one with --meshes."
    : "This browser lacks WebGL 2. The sizes still follow the slider, and there are pictures below.";
  element("cursor").textContent = drawn ? "Click the brain to read the band there. Scroll through slices; drag to turn a surface." : "";
  if (drawn) await stage.show(view.parts.map((name) => band.parts[name]), view.azimuth);
  else if (stage) stage.parts = [];
  update();
}

function update() {
  const threshold = element("threshold").valueAsNumber;
  if (Number.isNaN(threshold)) return;
  const palette = element("colour-blind").checked ? COLOUR_BLIND : PAPER;
  const parts = Object.values(band.parts);
  const sizes = parts.map((part) => applyThreshold(part, threshold));
  const unit = !band.parts.volume ? "vertices" : parts.length > 1 ? "grayordinates" : "voxels";
  SETS.forEach((set, rank) => {
    const count = sizes.reduce((total, own) => total + own[set], 0);
    const volume = unit === "voxels" ? ` (${short(count * band.parts.volume.voxelMl)} mL)` : "";
    element(`size-${set}`).textContent = `${count.toLocaleString("en")} ${unit}${volume}`;
    element(`swatch-${set}`).style.background = `rgb(${palette[rank]})`;
  });
  const [side, other] = threshold < 0 ? ["at most", "above"] : ["at least", "below"];
  element("conclusion").textContent = `With ${band.confidence.toPrecision(4) * 1}% confidence, the true value (${band.quantity}) is `
    + `${side} ${threshold} in all of the inner set, and ${other} ${threshold} in every analysed place outside the outer set.`;
  stage?.paint(palette);
}

// One at a time, so that the slider never meets a half-loaded map.
function inTurn(task) {
  element("viewer").ariaBusy = "true";
  const last = queue = queue.then(task).catch(reportError).finally(() => {
    if (queue === last) element("viewer").ariaBusy = "false";
  });
}

for (const [moved, follower] of [["slider", "threshold"], ["threshold", "slider"]]) {
  element(moved).addEventListener("input", () => {
    element(follower).value = element(moved).value;
    inTurn(update);
  });
}
element("colour-blind").addEventListener("change", () => inTurn(update));
element("view").addEventListener("change", () => inTurn(chooseView));
element("map").addEventListener("change", () => inTurn(chooseMap));
inTurn(chooseMap);
