// Ties the band viewer's controls to the band and the stage.
{
  const SETS = ["outer", "estimate", "inner"];
  const COLOURS = [[86, 180, 233], [240, 228, 66], [213, 94, 0]];
  const FOR_GREY_PRINT = [[59, 82, 139], [33, 145, 140], [253, 231, 37]];
  // The anatomy shows through all but the inner set.
  const VEIL = 0.45;
  const VIEWS = [
    { name: "Slices", parts: ["volume"] },
    { name: "Both hemispheres", parts: ["L", "R"], azimuth: 90 },
    { name: "Left hemisphere", parts: ["L"], azimuth: 90 },
    { name: "Right hemisphere", parts: ["R"], azimuth: 270 },
  ];
  const inTurn = turns(element("viewer"));
  let band, stage, overlays = [], backdrop, shown = [];

  function describe(part, index, place) {
    if (index < 0 || !part.known[index]) return `At ${place}: not analysed.`;
    const [estimate, lower, upper] = ["estimate", "lower", "upper"].map((key) => short(valueOf(part[key][index], band.unit)));
    const name = part.names?.[index] ? ` ${band.names[part.names[index]]}.` : "";
    return `At ${place}: ${withUnits(estimate, band.units)}, with the band from ${lower} to ${upper}.${name}`;
  }

  function showCursor(mm) {
    if (!shown.length) return;
    const [side, vertex] = shown[0].shape ? [] : stage.vertexAt(mm);
    element("cursor").textContent = shown[0].shape
      ? describe(shown[0], voxelAt(shown[0], mm), placeText(mm))
      : describe(shown[side], vertex, `vertex ${vertex}`);
  }

  function setThreshold(threshold, below) {
    element("slider").value = element("threshold").value = threshold;
    element("direction").selectedIndex = Number(below);
  }

  async function chooseMap() {
    band = await loadBand(stored("script.band", element("map").selectedIndex));
    const drawable = (name) => band.parts[name]?.shape || band.parts[name]?.points;
    const views = VIEWS.filter((view) => view.parts.every(drawable));
    element("view").replaceChildren(...views.map((view) => new Option(view.name)));
    element("views").hidden = views.length < 2;
    const step = Number((10 * band.unit).toPrecision(1)), [low, high] = band.range;
    const onStep = (count) => Number((count * step).toPrecision(12));
    Object.assign(element("slider"), { step, min: onStep(Math.floor(low / step)), max: onStep(Math.ceil(high / step)) });
    element("units").textContent = band.units;
    const stills = document.querySelectorAll(`#record${band.record} img, img[data-record='${band.record}']`);
    const still = [...stills].find((picture) => picture.alt === band.still) ?? stills[stills.length - 1];
    element("still").hidden = !still;
    if (still) element("still").src = still.src;
    setThreshold(band.start, band.below);
    listRegions();
    await chooseView();
    if (band.rows.length) await visit(0, false);
  }

  async function chooseView() {
    const view = VIEWS.find(({ name }) => name === element("view").value);
    const drawn = Boolean(stage && view);
    element("stage").hidden = element("save-view").hidden = !drawn;
    element("no-picture").hidden = drawn;
    element("no-picture").textContent = stage
      ? "These maps have no mesh to be drawn on. Name one with --meshes."
      : "This browser lacks WebGL 2, so the picture stays at the first threshold. The sizes follow the slider.";
    element("cursor").textContent = drawn ? "Click the brain to read the band there." : "";
    shown = [];
    const parts = drawn ? view.parts.map((name) => band.parts[name]) : [];
    if (parts[0]?.shape) await showSlices(parts[0]);
    else if (drawn) stage.showMeshes(parts, view.azimuth);
    shown = parts;
    update();
  }

  async function showSlices(part) {
    const underlay = band.underlay;
    if (underlay && underlay.voxels.array === backdrop && stage.nv.volumes.length) overlays.forEach((old) => stage.nv.removeVolume(old));
    else await stage.showVolume(underlay ?? part, underlay ? await unpack(underlay.voxels) : part.known.map((known) => 150 * known));
    backdrop = underlay?.voxels.array;
    overlays = [await stage.add(part, part.labels), await stage.add(part, part.labels)];
    overlays[0].opacity = VEIL;
  }

  function update() {
    if (Number.isNaN(element("threshold").valueAsNumber)) return;
    const units = Math.round(element("threshold").valueAsNumber / band.unit), below = element("direction").selectedIndex === 1;
    const colours = element("colour-blind").checked ? FOR_GREY_PRINT : COLOURS;
    const sizes = Object.values(band.parts).map((part) => applyThreshold(part, units, below));
    const kind = !band.parts.volume ? "vertices" : sizes.length > 1 ? "grayordinates" : "voxels";
    SETS.forEach((set, rank) => {
      const count = sizes.reduce((total, size) => total + size[set], 0);
      const volume = kind === "voxels" ? ` (${short(count * band.parts.volume.voxelMl)} mL)` : "";
      element(`size-${set}`).textContent = `${count.toLocaleString("en")} ${kind}${volume}`;
      element(`swatch-${set}`).style.background = `rgb(${colours[rank]})`;
    });
    const threshold = withUnits(short(units * band.unit, 8), band.units);
    element("conclusion").textContent = `${band.subject} is ${element("direction").value} ${threshold} in all of the inner set, `
      + `and nowhere outside the outer set, with ${short(band.confidence, 4)}% confidence. `
      + "That holds at every threshold at once, so you may choose one after looking.";
    if (shown[0]?.shape) {
      const { labels } = shown[0], [veil, solid] = overlays.map((overlay) => overlay.img);
      for (let i = 0; i < labels.length; i++) {
        solid[i] = labels[i] === 3 ? 3 : 0;
        veil[i] = labels[i] - solid[i];
      }
      overlays.forEach((overlay) => stage.colour(overlay, colours));
      stage.nv.updateGLVolume();
    } else if (shown.length) stage.paintMeshes(shown, colours, [VEIL, VEIL, 1]);
  }

  function listRegions() {
    const columns = [
      ["Region", (row) => row.name === "n/a" ? "Unnamed" : row.name, "text"],
      ["Claim", (row) => `${row.set === "inner" ? "surely" : "best guess"} ${row.below ? "≤" : "≥"} ${short(row.threshold, 8)}`, "text"],
      ["Size", (row) => row.volume_ml === null ? `${row.size} vertices` : `${short(row.volume_ml)} mL`],
      ["Peak (band)", (row) => `${short(row.peak, 2)} (${short(row.peak_lower ?? -Infinity, 2)} to ${short(row.peak_upper ?? Infinity, 2)})`],
      ["Place", (row) => row.vertex === null ? placeText([row.x, row.y, row.z]) : `${row.part} vertex ${row.vertex}`],
    ];
    const line = (tag, text) => make("tr", {}, ...columns.map((column) => make(tag, { className: column[2] ?? "" }, text(column))));
    const table = element("region-table");
    table.tHead.replaceChildren(line("th", ([heading]) => heading));
    table.tBodies[0].replaceChildren(...band.rows.map((row, number) => {
      const made = line("td", ([, cell]) => cell(row));
      if (row.also_covers !== "n/a") made.cells[0].append(make("div", { className: "hint" }, `also ${row.also_covers}`));
      onChoice(made, () => inTurn(() => visit(number, true)));
      return made;
    }));
    table.hidden = !band.rows.length;
    element("map-scatter").hidden = !band.predictor || !band.rows.length;
  }

  async function visit(number, isChosen) {
    const row = band.rows[number], part = band.parts[row.part];
    if (isChosen) {
      setThreshold(row.threshold, row.below);
      if (shown.length === 1 && shown[0] === part) update();
      else {
        element("view").value = VIEWS.find((view) => String(view.parts) === row.part).name;
        await chooseView();
      }
    }
    const mm = part.shape ? [row.x, row.y, row.z] : [...part.points.slice(3 * row.vertex, 3 * row.vertex + 3)];
    if (shown.includes(part)) stage.goTo(mm);
    else if (!stage) element("cursor").textContent = describe(part, row.vertex ?? voxelAt(part, mm), row.vertex === null ? placeText(mm) : `vertex ${row.vertex}`);
    if (band.predictor) {
      await showScatter(element("map-scatter"), band, number, row.name === "n/a" ? "This region" : row.name,
        "These data chose the region, so it flatters the effect.");
    }
  }

  for (const [moved, follower] of [["slider", "threshold"], ["threshold", "slider"]]) {
    element(moved).addEventListener("input", () => {
      element(follower).value = element(moved).value;
      const threshold = element(moved).valueAsNumber;
      if (threshold) element("direction").selectedIndex = Number(threshold < 0);
      inTurn(update);
    });
  }
  for (const [id, task] of Object.entries({ "colour-blind": update, direction: update, view: chooseView, map: chooseMap })) {
    element(id).addEventListener("change", () => inTurn(task));
  }
  element("save-view").onclick = () => inTurn(() => stage.save(`${band.title} ${element("direction").value} ${element("threshold").value}`));
  inTurn(async () => { stage = await Stage.open(element("canvas"), showCursor); });
  inTurn(chooseMap);
}
