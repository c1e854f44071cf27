// Reads what frames.py writes: changes to the state, and pictures to draw over the last one.

function patched(old, patch) {
  if ("value" in patch) return patch.value;
  if ("keep" in patch) return [...old.slice(0, patch.keep), ...patch.add];
  const items = Object.entries(patch.items).map(([key, each]) => [key, patched(old[key], each)]);
  return { ...old, ...Object.fromEntries(items) };
}

function pictureCanvas() {
  return el("canvas.picture", { ariaLabel: "The partition", role: "img" });
}

const decoded = (picture) => createImageBitmap(new Blob([picture]));

function paint(canvas, bitmap) {
  const { width, height } = bitmap;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  bitmap.close();
  canvas.dataset.painted = Number(canvas.dataset.painted ?? 0) + 1;
}
