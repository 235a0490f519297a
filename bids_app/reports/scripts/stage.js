// Draws volumes of labels over an image, or labels on hemispheres, with NiiVue.

const MOVES = {
  ArrowLeft: [-1, 0, 0], ArrowRight: [1, 0, 0], ArrowDown: [0, -1, 0], ArrowUp: [0, 1, 0],
  PageDown: [0, 0, -1], PageUp: [0, 0, 1],
};
const STEP_MM = 2;

function niftiFile({ shape, affine }, voxels) {
  const file = new Uint8Array(352 + voxels.length);
  const header = new DataView(file.buffer);
  const spacing = [0, 1, 2].map((axis) => Math.hypot(...affine.slice(0, 3).map((row) => row[axis])));
  header.setInt32(0, 348, true);
  [3, ...shape, 1, 1, 1, 1].forEach((size, i) => header.setInt16(40 + 2 * i, size, true));
  header.setInt16(70, 2, true); // unsigned bytes
  header.setInt16(72, 8, true); // bits a voxel
  [1, ...spacing].forEach((mm, i) => header.setFloat32(76 + 4 * i, mm, true));
  header.setFloat32(108, 352, true); // where the voxels start
  header.setInt16(254, 2, true); // the sform is set
  affine.slice(0, 3).flat().forEach((value, i) => header.setFloat32(280 + 4 * i, value, true));
  file.set(new TextEncoder().encode("n+1"), 344);
  file.set(voxels, 352);
  return file.buffer;
}

class Stage {
  // onCursor(mm) hears where the user points. Null without WebGL.
  static async open(canvas, onCursor) {
    if (!document.createElement("canvas").getContext("webgl2")) return null;
    const stage = Object.assign(new Stage(), { canvas, onCursor, mm: [0, 0, 0] });
    const nv = stage.nv = new niivue.Niivue({
      backColor: [0, 0, 0, 1], crosshairColor: [1, 1, 1, 0.5], crosshairWidth: 0.7, crosshairWidthUnit: "mm", crosshairGap: 8,
      isNearestInterpolation: true, multiplanarShowRender: niivue.SHOW_RENDER.NEVER,
      showAllOrientationMarkers: true, scrollRequiresFocus: true, dragAndDropEnabled: false, loadingText: "",
      showLegend: false, fontColor: [1, 1, 1, 1], tileMargin: -1,
    });
    // NiiVue writes the sides' letters on the slice, where they are white on white. So it is told of a larger one.
    nv.drawSliceOrientationText = ([left, top, width, height], axis) => {
      const margin = nv.fontPx;
      niivue.Niivue.prototype.drawSliceOrientationText.call(nv, [left - margin, top - margin, width + 2 * margin, height + 2 * margin], axis);
    };
    await nv.attachToCanvas(canvas, false);
    nv.onLocationChange = ({ mm }) => stage.isReady && onCursor(stage.mm = [...mm].slice(0, 3));
    // On a surface NiiVue moves the cursor only at a double click.
    canvas.addEventListener("click", () => {
      if (!nv.meshes.length) return;
      nv.uiData.mouseDepthPicker = true;
      nv.drawScene();
      nv.createOnLocationChange();
    });
    canvas.addEventListener("keydown", (event) => {
      const move = MOVES[event.key];
      if (!move) return;
      event.preventDefault();
      if (nv.meshes.length) nv.setRenderAzimuthElevation(nv.scene.renderAzimuth + 15 * move[0], nv.scene.renderElevation + 15 * move[1]);
      else stage.goTo(stage.mm.map((at, axis) => at + STEP_MM * move[axis]));
    });
    return stage;
  }

  clear() {
    this.isReady = false;
    [...this.nv.volumes].reverse().forEach((volume) => this.nv.removeVolume(volume));
    [...this.nv.meshes].forEach((mesh) => this.nv.removeMesh(mesh));
  }

  // Returns NiiVue's image. The first is the background. Nothing shows until `updateGLVolume`.
  async add(grid, voxels) {
    const image = await niivue.NVImage.new(niftiFile(grid, voxels), "volume.nii");
    Object.assign(image, { cal_min: 0, cal_max: 255 });
    // Each addition would otherwise draw all the volumes again.
    const { nv } = this;
    nv.updateGLVolume = () => {};
    nv.addVolume(image);
    delete nv.updateGLVolume;
    return image;
  }

  async showVolume(grid, voxels) {
    this.clear();
    await this.add(grid, voxels);
    this.nv.setSliceType(this.nv.sliceTypeMultiplanar);
    this.nv.opts.show3Dcrosshair = false;
    this.nv.setScale(1);
    this.isReady = true;
  }

  // Colours are [red, green, blue], for the labels from 1 up.
  colour(image, colours) {
    // NiiVue never reads the first 128th of a table, so a long one starts with spare clear entries.
    const clear = [0, 0, 0];
    const [R, G, B] = [0, 1, 2].map((channel) => [...clear, ...colours.map((colour) => colour[channel])]);
    const I = R.map((_, at) => at + 1 - clear.length);
    image.setColormapLabel({ R, G, B, A: I.map((label) => label > 0 ? 255 : 0), I });
  }

  showMeshes(parts, azimuth) {
    const nv = this.nv;
    this.clear();
    for (const part of parts) {
      const colours = new Uint8Array(4 * part.labels.length).fill(255);
      nv.addMesh(new niivue.NVMesh(part.points, part.triangles, "cortex", colours, 1, true, nv.gl));
      nv.setMeshShader(nv.meshes.at(-1).id, "Edge");
    }
    nv.setSliceType(nv.sliceTypeRender);
    nv.opts.show3Dcrosshair = true;
    nv.setScale(1.4);
    nv.setRenderAzimuthElevation(azimuth, 0);
    this.isReady = true;
  }

  paintMeshes(parts, shades) {
    parts.forEach((part, number) => {
      const mesh = this.nv.meshes[number];
      part.painted.forEach((label, i) => mesh.rgba255.set(shades[part.sulci[i]][label], 4 * i));
      mesh.updateMesh(this.nv.gl);
    });
    this.nv.drawScene();
  }

  // The number of the nearest mesh, and of its nearest vertex.
  vertexAt([x, y, z]) {
    const nearest = this.nv.meshes.map((mesh) => mesh.indexNearestXYZmm(x, y, z));
    const side = nearest.length > 1 && nearest[1][1] < nearest[0][1] ? 1 : 0;
    return [side, nearest[side][0]];
  }

  goTo(mm) {
    this.nv.scene.crosshairPos = this.nv.mm2frac(mm);
    this.nv.drawScene();
    this.onCursor(this.mm = mm);
  }
}
