// The Report button, and a figure's SVG and PDF links. The server draws what is plotted now (see paper/).
// A report has no server, so there Plotly draws the SVG, in the same measures.
(() => {
  const PX_PER_PT = 4 / 3;
  const WIDTH_PX = 3.4 * 96;
  const LETTERS_PER_LINE = 52;

  function words(heading) {
    const own = [...(heading?.childNodes ?? [])].filter((node) => !node.classList?.contains("badge"));
    return own.map((node) => node.textContent).join(" ").trim();
  }

  // What the figure is of: the heading of its page or of its part of a report, and any conditions around it.
  function subjectOf(plot) {
    const headings = [...plot.closest("article, #body, main").querySelectorAll("h2")];
    const heading = plot.layout.meta?.subject ?? words(headings.find((each) => !each.closest("[hidden]")));
    return [heading, plot.closest("[data-conditions]")?.dataset.conditions].filter(Boolean).join(" · ");
  }

  async function fileIn(response) {
    if (response.ok) return response.blob();
    window.avfmon.ask({ title: "That was not done", text: await response.text(), confirm: "OK", isNews: true });
  }

  async function fromServer(asked, form) {
    const headers = { "Content-Type": "application/json" };
    return fileIn(await fetch(`/figure/${form}`, { method: "POST", headers, body: JSON.stringify(asked) }));
  }

  const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "&#37;{");
  const wrapped = (text) => text.match(new RegExp(`\\S.{0,${LETTERS_PER_LINE}}(?=\\s|$)|\\S{${LETTERS_PER_LINE}}`, "g")) ?? [];

  async function fromPlotly({ figure, title, subject }) {
    const shrunk = (key, value) => (/font$/.test(key) ? { ...value, size: 7 * PX_PER_PT } : value);
    const { data, layout } = JSON.parse(JSON.stringify(figure), shrunk);
    const lines = [...wrapped(title), ...wrapped(subject)].map(inert);
    const names = [...data, ...(layout.shapes ?? []).filter((shape) => shape.showlegend)].map(({ name }) => name ?? "");
    const widestPx = Math.max(...names.map((name) => 50 + 5.5 * name.length));
    const hasLegend = layout.showlegend ?? names.length > 1;
    const legendPx = hasLegend ? 8 + 19 * Math.ceil(names.length / Math.max(1, Math.floor((WIDTH_PX - 60) / widestPx))) : 0;
    const categories = (layout.xaxis.categoryarray ?? []).map((name) => 5 * name.length);
    const ticksPx = categories.reduce((sum, each) => sum + each, 0) > 250 ? Math.max(...categories) : 0;
    const topPx = 10 + 14 * lines.length;
    const height = topPx + Math.max(200, 12 * (layout.yaxis.tickvals?.length ?? 0)) + ticksPx + legendPx;
    for (const { line, marker } of data) {
      if (line?.width) line.width *= 0.67;
      if (marker?.size) marker.size = Array.isArray(marker.size) ? marker.size.map((size) => 0.67 * size) : 0.67 * marker.size;
    }
    Object.assign(layout, {
      font: { family: "Helvetica, Arial, sans-serif", size: 7 * PX_PER_PT, color: "#000" },
      paper_bgcolor: "#fff",
      plot_bgcolor: "#fff",
      margin: { l: 36, r: 8, t: topPx, b: 34 },
      title: { text: lines.join("<br>"), font: { size: 8 * PX_PER_PT }, x: 0.5, y: 1 - 14 / height, yanchor: "top" },
      legend: { orientation: "h", traceorder: "normal", x: 0, yref: "container", y: 0, yanchor: "bottom" },
    });
    const svg = await Plotly.toImage({ data, layout }, { format: "svg", width: WIDTH_PX, height, imageDataOnly: true });
    return new Blob([svg], { type: "image/svg+xml" });
  }

  async function figureFile(button) {
    const [id, form] = JSON.parse(button.dataset.save);
    const box = button.closest(".card").querySelector(`[id="${id}"]`);
    const plot = box?.querySelector(".js-plotly-plot") ?? box;
    if (!plot?.data) return [];
    const title = plot.layout.meta?.caption ?? words(button.closest("header").querySelector("h3"));
    const asked = { figure: { data: plot.data, layout: plot.layout }, title, subject: subjectOf(plot) };
    const stem = `${asked.subject.slice(0, 60)} ${title.slice(0, 60)}`.toLowerCase().match(/[a-z0-9]+/g)?.join("-") ?? "figure";
    return [await (window.avfmon ? fromServer : fromPlotly)(asked, form), `${stem}.${form}`];
  }

  async function reportFile() {
    const response = await fetch(`/report/${document.querySelector("[data-page]").dataset.page}${location.search}`);
    return [await fileIn(response), response.headers.get("Content-Disposition")?.split('"')[1]];
  }

  document.addEventListener("click", async ({ target }) => {
    const button = target.closest("button[data-save], button#report");
    if (!button) return;
    button.disabled = true;
    const [file, name] = await (button.dataset.save ? figureFile : reportFile)(button).finally(() => (button.disabled = false));
    if (!file) return;
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name });
    link.click();
    setTimeout(URL.revokeObjectURL, 60_000, link.href);
  });
})();
