/* The paper page: asks for each figure in turn, and follows each one's own job. */
import { all, button, element, listItems, onPress, one, rich, slot } from "../shared/dom.js";
import { followJob } from "../shared/jobs.js";
import { linkOf, only, queryOf } from "../state/link.js";
import { drawPanels } from "../plots/plots.js";
import { ask } from "../shared/server.js";
import { state, updateEntry, watch } from "../state/store.js";
import { busyWith, debounced, newestOnly } from "../shared/timing.js";
import { storeView } from "../shared/replies.js";

/**
 * Return the route of a figure, or of the paper's numbers, which use the simulation of Figure 2.
 * @param {string} name
 */
export function paperRoute(name) {
  const { link } = state();
  return `paper/${name}?${queryOf({ job: link[`job${name === "numbers" ? 2 : name}`] ?? "", ...only(link, ["figure_width"]) })}`;
}

/**
 * Keep a figure, or the numbers, up to date. The promise resolves when the first request has been answered.
 * @type {(name: string, jobKey: string) => Promise<void>}
 */
async function follow(name, jobKey) {
  const later = debounced(() => refresh(), 1500);
  const refresh = newestOnly(async () => {
    const reply = await ask(paperRoute(name));
    updateEntry("errors", `figure ${name}`, reply.errors);
    if (reply.offline || reply.done === false) later(reply.offline ? 1500 : 200);
    if (!reply.failed) storeView(name, reply);
  });
  let first;
  watch(
    ({ link, jobs }) => [link[jobKey], jobs[jobKey]?.saved ?? 0, name === "1" && link.figure_width],
    () => (first = refresh()),
  );
  await first;
}

/** @param {string[]} cells */
const numberRow = (cells) =>
  element("tr", { "data-verdict": cells[3] }, ...cells.map((text) => element("td", {}, ...rich(text))));

export function startPaper() {
  const figures = new Map(all("[data-figure]").map((root) => [root.dataset.figure ?? "", root]));
  onPress({ "run-numbers": () => button("run", one('[data-figure="2"]')).click() });
  [...figures].find(([number]) => state().link[`job${number}`])?.[1].scrollIntoView();
  for (const [number, root] of figures) {
    followJob(`job${number}`, root, `paper/${number}`);
    watch(
      ({ link }) => [link.present, link[`job${number}`]],
      ({ link }) => {
        const job = link[`job${number}`];
        const carried = { ...only(link, ["present"]), ...(job && { job }) };
        for (const anchor of /** @type {HTMLAnchorElement[]} */ (all("a[data-opens]", root)))
          anchor.search = queryOf({ ...linkOf(anchor.dataset.opens ?? ""), ...carried });
      },
    );
    watch(
      ({ views }) => [views[number]],
      ({ views: { [number]: view } }) => {
        if (!view) return;
        drawPanels(view.panels, root);
        slot("notes", root).replaceChildren(...listItems(view.notes));
      },
    );
  }
  watch(
    ({ views }) => [views.numbers],
    ({ views }) => slot("numbers").replaceChildren(...(views.numbers?.rows ?? []).map(numberRow)),
  );
  const followAll = async () => {
    for (const number of figures.keys()) await follow(number, `job${number}`);
    await follow("numbers", "job2");
  };
  busyWith(followAll());
}
