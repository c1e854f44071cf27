// BokehJS comes from the kernel, so it works offline, and stays apart from any other copy on the page.

function loadBokeh({ version, script }) {
  const loaded = (globalThis.geotoolBokeh ??= {});
  return (loaded[version] ??= (async () => {
    const unpacked = new Blob([script]).stream().pipeThrough(new DecompressionStream("gzip"));
    const source = await new Response(unpacked).text();
    const parts = ["const root = {}; (function () {", source, "\n}).call(root); export default root.Bokeh;"];
    const url = URL.createObjectURL(new Blob(parts, { type: "text/javascript" }));
    const { default: Bokeh } = await import(url);
    URL.revokeObjectURL(url);
    Bokeh.set_log_level("error");
    return Bokeh;
  })());
}

// Returns the Bokeh document, and a function that removes the plot.
async function embedPlot(Bokeh, item, target) {
  while (!target.isConnected) await new Promise((resume) => setTimeout(resume, 50));
  const views = await Bokeh.embed.embed_item(JSON.parse(item), target);
  const [view] = views.roots;
  const doc = view.model.document;
  const remove = () => {
    doc.clear();
    Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1);
  };
  return { doc, figure: view.model, remove };
}
