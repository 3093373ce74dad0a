// For each setting, one control that can be dragged along its stops or typed into.

const KEY_PAUSE_MS = 350;

function build(dial) {
  const row = document.createElement("div");
  row.className = "dial";
  row.innerHTML =
    '<label><span></span><input type="number" step="any"></label><input type="range" min="0">';
  const [field, slider] = row.querySelectorAll("input");
  row.querySelector("span").textContent = dial.label;
  row.title = dial.help;
  for (const input of [field, slider]) {
    input.setAttribute("aria-label", dial.label);
    input.setAttribute("aria-description", dial.help);
  }

  row.show = (value) => {
    row.value = value;
    if (!row.stops?.includes(value)) {
      row.stops = [...new Set([...dial.stops, value])].sort((a, b) => a - b);
    }
    slider.max = row.stops.length - 1;
    slider.value = row.stops.indexOf(value);
    slider.setAttribute("aria-valuetext", value);
    slider.style.setProperty("--filled", `${(100 * slider.value) / slider.max}%`);
    field.value = value;
  };
  // A held arrow key would otherwise start a study at every stop.
  const commit = (pause) => {
    clearTimeout(row.pending);
    const send = () => {
      row.pending = null;
      row.send(row.value);
    };
    if (pause) row.pending = setTimeout(send, pause);
    else send();
  };
  slider.onpointerdown = () => (row.dragging = true);
  slider.onpointerup = slider.onpointercancel = () => setTimeout(() => (row.dragging = false));
  slider.oninput = () => row.show(row.stops[slider.value]);
  slider.onchange = () => commit(row.dragging ? 0 : KEY_PAUSE_MS);
  field.onchange = () => {
    const typed = field.valueAsNumber;
    row.show(Number.isFinite(typed) ? typed : row.value);
    if (Number.isFinite(typed)) commit(0);
  };
  field.onkeydown = (event) => {
    const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    row.show(row.stops[Number(slider.value) + step] ?? row.value);
    commit(KEY_PAUSE_MS);
  };
  return row;
}

export default function ({ data, key, parentElement, setStateValue }) {
  const panel = parentElement.querySelector(".cppcore-dials");
  const names = data.dials.map((dial) => dial.name).join();
  if (panel.names !== names) panel.replaceChildren(...data.dials.map(build));
  panel.names = names;
  if (panel.key !== key) Object.assign(panel, { key, report: { ...data.heard } });
  data.dials.forEach((dial, at) => {
    const row = panel.children[at];
    row.send = (value) => {
      panel.report = { ...panel.report, [dial.name]: [performance.now(), value] };
      setStateValue("report", panel.report);
    };
    // A value from before the visitor's last change is out of date.
    if (panel.report[dial.name]?.[0] !== data.heard[dial.name]?.[0] && "value" in row) return;
    // The echo of the visitor's last change must not replace what they are typing now.
    const hasChanged = row.given !== dial.value && row.value !== dial.value;
    const isNews = hasChanged || !row.contains(document.activeElement);
    if (isNews && !row.dragging && !row.pending) row.show(dial.value);
    row.given = dial.value;
  });
}
