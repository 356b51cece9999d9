// Full screen, SVG and PNG for every figure. widgets/charts.py writes the buttons and their data.
// Streamlit's sanitiser drops a script that holds anything like a tag, so none is written here.

// A font that every viewer has. With the page's own, a saved legend would be laid out in one font
// and shown in another.
const SAVED_FONT = "Arial, 'Liberation Sans', Helvetica, sans-serif";
const SAVED = { width: 1200, height: 675, textScale: 1.6, ink: "#1F2733" };

async function plotly() {
  if (!window.Plotly) await import(new URL(PLOTLY_FILES[0], document.baseURI));
  return window.Plotly;
}

// Sizes of text, markers and lines, times k. A bar's width is in the data's units, and stays.
function scaled(value, k, parent = "") {
  if (Array.isArray(value)) return value.map((item) => scaled(item, k, parent));
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => {
      const isSize = ["size", "thickness", "standoff"].includes(name) || parent === "margin";
      const grows = typeof item === "number" && (isSize || (name === "width" && parent === "line"));
      return [name, grows ? k * item : scaled(item, k, name)];
    }),
  );
}

function enlarged(figure, k, width, height) {
  const layout = { ...scaled(figure.layout, k), width, height };
  layout.font = { ...layout.font, size: 13 * k };
  layout.legend = { ...layout.legend, itemwidth: 30 * k };
  layout.xaxis.automargin = layout.yaxis.automargin = true;
  return { data: scaled(figure.data, k), layout };
}

async function save(figure, format) {
  const { data, layout } = enlarged(figure, SAVED.textScale, SAVED.width, SAVED.height);
  const lines = figure.titleLines;
  layout.font = { ...layout.font, family: SAVED_FONT, color: SAVED.ink };
  layout.paper_bgcolor = "white";
  layout.title = { text: lines.join("\x3cbr>"), font: { size: 28 }, x: 0.02, y: 0.93, yanchor: "bottom" };
  layout.margin = { ...layout.margin, t: 44 + 36 * lines.length, r: 40 };
  // Under the plot, the legend can take as many rows as it needs.
  layout.legend = { ...layout.legend, yref: "container", y: 0.01, yanchor: "bottom" };
  const size = { width: SAVED.width, height: SAVED.height, scale: format === "png" ? 2 : 1 };
  await (await plotly()).downloadImage({ data, layout }, { format, filename: figure.file, ...size });
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

async function present(figure, tools) {
  const dialog = add(document.body, "dialog", { className: "figure-stage", ariaLabel: figure.title });
  const { color, backgroundColor, fontFamily } = getComputedStyle(document.querySelector(".stApp"));
  Object.assign(dialog.style, { color, backgroundColor, fontFamily });
  const stage = add(dialog, "div");
  add(stage, "h2", { textContent: figure.title });
  const buttons = stage.appendChild(tools.cloneNode(true));
  buttons.querySelector("[data-action=full]").remove();
  add(buttons, "button", { ariaLabel: "Close", autofocus: true, onclick: () => dialog.close() });
  const room = add(stage, "div", { className: "figure-plot" });
  const plot = add(room, "div");
  add(stage, "p", { textContent: figure.reading });

  const watcher = new ResizeObserver(async () => {
    const k = Math.min(Math.max(room.clientWidth / 800, 1), 2.6);
    const whole = enlarged(figure, k, room.clientWidth, Math.min(room.clientHeight, 1.3 * room.clientWidth));
    const library = await plotly();
    if (dialog.open) library.react(plot, whole.data, whole.layout, { displayModeBar: false });
  });
  dialog.onclose = () => {
    watcher.disconnect();
    window.Plotly?.purge(plot);
    dialog.remove();
  };
  stage.onfullscreenchange = () => document.fullscreenElement || dialog.close();
  dialog.showModal();
  watcher.observe(room);
  // Where a browser refuses, as a phone's may, the dialog fills the window.
  await stage.requestFullscreen?.().catch(() => {});
}

// A fold that opens, or a chart that is still being drawn, moves its target. Follow it until it rests,
// or until the visitor acts: a scroll would then move what they aim at, and close their menu.
window.npampReveal = (key) => {
  let [ticks, resting, last] = [0, 0, ""];
  const following = new AbortController();
  following.signal.onabort = () => clearInterval(timer);
  for (const action of ["pointerdown", "wheel", "keydown"]) {
    addEventListener(action, () => following.abort(), { capture: true, signal: following.signal });
  }
  const timer = setInterval(() => {
    const chart = document.querySelector(`.st-key-chart-${key}, .st-key-place-${key}`);
    const box = chart?.getBoundingClientRect();
    const place = box?.height ? `${box.top} ${box.height}` : "";
    resting = place && place === last ? resting + 1 : 0;
    last = place;
    chart?.scrollIntoView({ block: "nearest" });
    if (resting >= 4 || ++ticks >= 60) following.abort();
  }, 80);
};

if (!window.npampFigures) {
  window.npampFigures = true;
  if (!PLOTLY_FILES.length) add(document.head, "style").append(".figure-tools button { display: none !important; }");
  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.(".figure-tools [data-action]");
    if (!button) return;
    const tools = button.parentElement;
    const figure = JSON.parse(tools.dataset.figure);
    if (button.dataset.action === "full") present(figure, tools);
    else save(figure, button.dataset.action);
  });
}
