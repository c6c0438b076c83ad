/* Runs Plotly's script when it is first needed. That takes half a second, so the first drafts do not wait for it. */
import { element, one } from "../shared/dom.js";
import { busyWith } from "../shared/timing.js";

/** @type {Promise<boolean> | null} */
let loading = null;

export const hasPlotly = () => "Plotly" in window;

/** Resolve to whether Plotly is there. After a failure, the next call tries again. @returns {Promise<boolean>} */
export function loadPlotly() {
  loading ??= busyWith(
    new Promise((resolve) => {
      const script = element("script", { src: one("link[data-plotly]").getAttribute("href") ?? "" });
      script.addEventListener("load", () => resolve(true));
      script.addEventListener("error", () => {
        loading = null;
        script.remove();
        resolve(false);
      });
      document.head.append(script);
    }),
  );
  return loading;
}
