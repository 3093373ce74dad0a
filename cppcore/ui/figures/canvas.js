// Draws a Plotly figure, and redraws it in place when its data changes.
// Where the library cannot be loaded, it reports `failed`, and Streamlit draws the charts.

function loadPlotly(path) {
  window.cppcorePlotly ??= new Promise((resolve, reject) => {
    // Streamlit's own script shows where the server's root is, also behind a proxy.
    const root = document.querySelector('script[src*="static/js/"]').src.split("static/js/")[0];
    const script = Object.assign(document.createElement("script"), {
      src: root + path,
      onload: () => (window.Plotly ? resolve(window.Plotly) : reject()),
      onerror: reject,
    });
    document.head.append(script);
  });
  return window.cppcorePlotly;
}

export default function ({ data, parentElement, setTriggerValue }) {
  const holder = parentElement.querySelector(".cppcore-chart");
  const canvas = holder.firstElementChild;
  holder.style.height = `${data.height}px`;
  holder.setAttribute("aria-label", data.title);
  holder.figure = data.figure;
  holder.classList.toggle("clickable", data.clickable);
  holder.onBar = data.clickable ? (bar) => setTriggerValue("bar", bar) : null;

  const draw = async () => {
    const Plotly = await loadPlotly(data.library).catch(() => setTriggerValue("failed", true));
    if (!Plotly) return;
    const wanted = `${holder.clientWidth} ${holder.figure}`;
    if (!holder.isConnected || !holder.clientWidth || wanted === holder.drawn) return;
    holder.drawn = wanted;
    const { data: traces, layout } = JSON.parse(holder.figure);
    layout.width = holder.clientWidth;
    layout.font = { family: getComputedStyle(holder).fontFamily, size: 13 };
    await Plotly.react(canvas, traces, layout, { displayModeBar: false });
    holder.removeAttribute("aria-busy");
    holder.listening ??= canvas.on("plotly_click", ({ points }) => {
      const bars = canvas.data.filter((trace) => trace.type === "bar");
      const point = points.find((each) => each.data.type === "bar" && each.y > 0);
      if (point) holder.onBar?.([bars.indexOf(point.data), point.x]);
      const marker = points.find((each) => each.data.meta === "clickable");
      if (marker) holder.onBar?.(["point", marker.x]);
    }) ?? true;
  };
  const drawOrExplain = () => draw().catch((error) => (canvas.textContent = error.message));

  holder.resizing ??= new ResizeObserver(drawOrExplain);
  holder.resizing.observe(holder);
  drawOrExplain();
  return () => holder.resizing.disconnect();
}
