// Draws a band's labels with NiiVue, as slices or on hemispheres.

const GREYS = [[200, 200, 200], [150, 150, 150]];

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
  // onCursor(part, index, place) hears where the user points.
  static async open(canvas, onCursor) {
    if (!document.createElement("canvas").getContext("webgl2")) return null;
    const stage = new Stage();
    stage.nv = new niivue.Niivue({
      backColor: [0, 0, 0, 1], crosshairColor: [0.4, 1, 0.4, 0.7], crosshairWidth: 0.4,
      isNearestInterpolation: true, multiplanarShowRender: niivue.SHOW_RENDER.NEVER,
      dragAndDropEnabled: false, loadingText: "",
    });
    await stage.nv.attachToCanvas(canvas);
    stage.nv.onLocationChange = ({ mm }) => stage.parts.length && onCursor(...stage.locate(mm));
    // On a surface NiiVue moves the cursor only at a double click.
    canvas.addEventListener("click", () => {
      stage.nv.uiData.mouseDepthPicker = Boolean(stage.parts[0]?.points);
      stage.nv.drawScene();
      stage.nv.createOnLocationChange();
    });
    stage.parts = [];
    return stage;
  }

  async show(parts, azimuth) {
    const nv = this.nv;
    this.parts = [];
    [...nv.volumes].reverse().forEach((volume) => nv.removeVolume(volume));
    [...nv.meshes].forEach((mesh) => nv.removeMesh(mesh));
    for (const part of parts) {
      if (part.shape) {
        await nv.loadFromArrayBuffer(niftiFile(part, part.underlay), "underlay.nii");
        await nv.loadFromArrayBuffer(niftiFile(part, part.labels), "sets.nii");
        Object.assign(nv.volumes[0], { cal_min: 0, cal_max: 255 });
        nv.volumes[1].opacity = 0.8;
      } else {
        const colours = new Uint8Array(4 * part.labels.length).fill(255);
        nv.addMesh(new niivue.NVMesh(part.points, part.triangles, "cortex", colours, 1, true, nv.gl));
        nv.setMeshShader(nv.meshes.at(-1).id, "Edge");
      }
    }
    nv.setSliceType(parts[0].shape ? nv.sliceTypeMultiplanar : nv.sliceTypeRender);
    nv.opts.show3Dcrosshair = !parts[0].shape;
    nv.setScale(parts[0].shape ? 1 : 1.4);
    nv.setRenderAzimuthElevation(azimuth, 0);
    this.parts = parts;
  }

  paint(palette) {
    const nv = this.nv;
    this.parts.forEach((part, number) => {
      if (part.shape) {
        const [R, G, B] = [0, 1, 2].map((channel) => [0, ...palette.map((colour) => colour[channel])]);
        nv.volumes[1].img.set(part.labels);
        nv.volumes[1].setColormapLabel({ R, G, B, A: [0, 255, 255, 255], I: [0, 1, 2, 3] });
      } else {
        const mesh = nv.meshes[number];
        part.labels.forEach((label, i) => mesh.rgba255.set(label ? palette[label - 1] : GREYS[part.sulci[i]], 4 * i));
        mesh.updateMesh(nv.gl);
      }
    });
    nv.updateGLVolume();
  }

  locate([x, y, z]) {
    const [first] = this.parts;
    if (first.shape) {
      // Solved from the affine itself, because NiiVue numbers voxels in an order of its own.
      const matrix = new DOMMatrix([0, 1, 2, 3].flatMap((column) => first.affine.map((row) => row[column])));
      const point = matrix.inverse().transformPoint({ x, y, z });
      const [i, j, k] = [point.x, point.y, point.z].map((at, axis) => Math.min(Math.max(Math.round(at), 0), first.shape[axis] - 1));
      return [first, i + first.shape[0] * (j + first.shape[1] * k), `(${[x, y, z].map(Math.round).join(", ")}) mm`];
    }
    const nearest = this.nv.meshes.map((mesh) => mesh.indexNearestXYZmm(x, y, z));
    const side = nearest.length > 1 && nearest[1][1] < nearest[0][1] ? 1 : 0;
    return [this.parts[side], nearest[side][0], `vertex ${nearest[side][0]}`];
  }
}
