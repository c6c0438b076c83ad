/* The exports. Data files come from the server, and pictures are composed in the browser. */
/** @import { View } from "../state/types.js" */
import { all, copyText, dialog, onPress, one, slot } from "../shared/dom.js";
import { textOf } from "../controls/form.js";
import { queryOf } from "../state/link.js";
import { withOverlays } from "../explorer/overlays.js";
import { paperRoute } from "../paper/paper.js";
import { compose, rasterise } from "./pictures.js";
import { momentOf } from "../neurons/player.js";
import { ask, fetchInTurn } from "../shared/server.js";
import { loadPlotly } from "../plots/plotly-script.js";
import { state, updateEntry } from "../state/store.js";

/** @type {(blob: Blob, name: string) => void} */
function save(blob, name) {
  const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}

/** Show the reasons why nothing was exported, and return whether there were any. @param {string[]} reasons */
function refuse(reasons) {
  updateEntry("errors", "file", reasons.length ? { "": `Nothing was exported. ${reasons.join(" ")}` } : {});
  return reasons.length > 0;
}

/** Return the query for an export of what the explorer shows, which includes the lead and the sample's later rounds. */
function shownQuery() {
  const { link, live, views } = state();
  const isTicked = (/** @type {string} */ method) => ["pinned", ...(link.closure ?? "dma").split(",")].includes(method);
  const isReplaced =
    link.best_method !== "0" && (live?.view || !Object.keys(views.page?.verdicts ?? {}).every(isTicked));
  return queryOf({
    ...link,
    ...(isReplaced && { best_method: "1" }),
    ...(live?.round && { sample_round: live.round }),
  });
}

/** @type {(route: string, file: string) => Promise<Response | null>} */
async function fetchExport(route, file) {
  const response = await fetchInTurn(
    `${route}/export/${file}?${file === "scenario.json" ? queryOf(state().link) : shownQuery()}`,
  ).catch(() => null);
  const errors = response?.ok
    ? {}
    : ((await response?.json().catch(() => null))?.errors ?? { "": "The server does not answer." });
  return refuse(Object.values(errors)) ? null : response;
}

/** Add single neurons to an exported view's panels, including the live sample if it is on screen. @param {View} view */
async function addNeurons(view) {
  const live = state().live?.scenario ? await ask(`live?${shownQuery()}&fine=1`) : null;
  Object.assign(view, live?.view);
  view.panels = withOverlays(view.panels, { ...view.overlays, ...live?.overlays }, momentOf(state()));
  if (Object.values(view.panels).some(({ source }) => source === "live")) view.legend.push(...(live?.legend ?? []));
}

/** @type {(route: string, pressed: HTMLElement) => Promise<void>} */
async function exportPicture(route, pressed) {
  const ofPaper = /** @type {HTMLElement | null} */ (pressed.closest("[data-figure]"));
  const { link } = state();
  const view = /** @type {View} */ (
    await ask(`${ofPaper ? paperRoute(ofPaper.dataset.figure ?? "") : `${route}?${queryOf(link)}`}&fine=1`)
  );
  if (refuse(view.done < 1 ? ["Wait until the figure is fully computed."] : Object.values(view.errors))) return;
  if (view.overlays) await addNeurons(view);
  const chosen = textOf(state(), "figure").split(",");
  const panels = all("[data-panel]", ofPaper ?? one("main"))
    .map((panel) => ({ name: panel.dataset.panel ?? "", title: one(".plot", panel).dataset.title ?? "" }))
    .filter(({ name }) => view.panels[name] && (!ofPaper || chosen.includes(name)))
    .map(({ name, title }, index) => ({
      figure: view.panels[name],
      letter: ofPaper ? name : "abcdefgh"[index],
      title,
    }));
  if (refuse(panels.length ? [] : ["This figure has none of the panels that are ticked under Export options."])) return;
  if (refuse((await loadPlotly()) ? [] : ["The server does not answer."])) return;
  const picture = await compose(panels, view, {
    millimetres: Number(link.figure_width ?? 0),
    hasCaption: link.caption !== "off",
  });
  const blob = pressed.dataset.file === "svg" ? picture.blob : await rasterise(picture);
  if (blob) save(blob, `${view.stem}.${pressed.dataset.file}`);
  else refuse(["The picture is too large for this browser. Make it narrower, or export it as SVG."]);
}

/** @param {string} route */
export function offerExports(route) {
  onPress({
    picture: (pressed) => exportPicture(route, pressed),
    async download(pressed) {
      const response = await fetchExport(route, pressed.dataset.file ?? "");
      if (response)
        save(await response.blob(), response.headers.get("Content-Disposition")?.match(/"(.*)"/)?.[1] ?? "");
    },
    async python() {
      const response = await fetchExport(route, "script.py");
      if (!response) return;
      slot("script").textContent = await response.text();
      dialog("python").showModal();
      slot("copied").textContent = copyText(slot("script"));
    },
  });
}
