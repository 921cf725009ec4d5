// A line over the count of candidates decided, drawn at its element's own size so that text stays legible.

import { count, figure, h, svg } from "./dom.js";

const HEIGHT = 190;
const MARGIN = { top: 10, right: 18, bottom: 26, left: 52 };

/** Round numbers from zero that cover `most`. */
function ticks(most, whole) {
  if (most < 1e-300) return [0, 1];
  const rough = most / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((each) => each * power >= rough), whole ? 1 : 0);
  return Array.from({ length: Math.ceil(most / step - 1e-9) + 1 }, (_, index) => index * step);
}

/** `key` names the points' value. `marks` are counts of candidates at which to draw a dashed line. */
export function chart(title, points, key, marks, target) {
  const whole = key === "active";
  const format = whole ? count : figure;
  const describe = (point) =>
    `${format(point[key])} at candidate ${count(point.decided)}, ${point.time.slice(0, 10)}`;
  const last = points.at(-1);
  const readout = h("p", { class: "hint" }, describe(last));
  const plot = svg("svg", { height: HEIGHT, role: "img", "aria-label": `${title}: ${describe(last)}` });

  function draw(width) {
    const yTicks = ticks(Math.max(target ?? 0, ...points.map((point) => point[key])), whole);
    const xTicks = ticks(last.decided, true).filter((tick) => tick <= last.decided);
    const x = (decided) => MARGIN.left + (decided / last.decided) * (width - MARGIN.left - MARGIN.right);
    const y = (value) => MARGIN.top + (1 - value / yTicks.at(-1)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
    const dot = svg("circle", { r: 3.5 });
    function pointAt(point) {
      dot.setAttribute("cx", x(point.decided));
      dot.setAttribute("cy", y(point[key]));
      readout.textContent = describe(point);
    }
    plot.replaceChildren(
      ...yTicks.flatMap((tick) => [
        svg("line", { x1: x(0), x2: x(last.decided), y1: y(tick), y2: y(tick) }),
        svg("text", { x: x(0) - 8, y: y(tick) + 4, "text-anchor": "end" }, format(tick)),
      ]),
      ...xTicks.map((tick) =>
        svg("text", { x: x(tick), y: HEIGHT - 6, "text-anchor": "middle" }, count(tick)),
      ),
      ...marks.map((mark) =>
        svg("line", { class: "mark", x1: x(mark), x2: x(mark), y1: MARGIN.top, y2: y(0) }),
      ),
      ...(target
        ? [
            svg("line", { class: "target", x1: x(0), x2: x(last.decided), y1: y(target), y2: y(target) }),
            svg("text", { x: x(0) + 6, y: y(target) + 16 }, `Target ${count(target)}`),
          ]
        : []),
      svg("polyline", { points: points.map((point) => `${x(point.decided)},${y(point[key])}`).join(" ") }),
      dot,
    );
    plot.onpointermove = (event) =>
      pointAt(points.find((point) => x(point.decided) >= event.offsetX) ?? last);
    plot.onpointerleave = () => pointAt(last);
    pointAt(last);
  }

  const element = h("figure", { class: "card" }, h("figcaption", {}, title), plot, readout);
  new ResizeObserver(([entry]) => draw(entry.contentRect.width)).observe(element);
  return element;
}
