/* Keeps the address and the history in step with the link, and carries settings between the pages. */
/** @import { Gesture, Link } from "./types.js" */
import { all, maybe, prefix } from "../shared/dom.js";
import { scenarioIn } from "../controls/form.js";
import { inView, linkOf, only, searchOf, viewOf, without } from "./link.js";
import { state, update, watch } from "./store.js";
import { debounced } from "../shared/timing.js";
import { go } from "./actions.js";
import { keysThat } from "./tables.js";

/** @type {(name: string) => Link} */
function recall(name) {
  try {
    return linkOf(sessionStorage.getItem(`hhdma-${name}`) ?? "");
  } catch {
    return {}; // Storage is blocked.
  }
}

/** @type {(name: string, link: Link) => void} */
function remember(name, link) {
  try {
    sessionStorage.setItem(`hhdma-${name}`, searchOf(link));
  } catch {
    // Storage is blocked, so only the address carries the settings.
  }
}

/** Write each change of the link to the browser's history. A whole gesture makes only one entry. */
function keepHistory() {
  /** @type {Gesture | null} */
  let entryOf = null;
  let written = 0;
  const address = () => location.pathname + searchOf(state().link);
  // In a gesture, writes to the history are delayed, because they are slow and browsers allow only a few a second.
  let isNewEntry = false;
  let isDue = false;
  const write = () => {
    if (isDue) history[isNewEntry ? "pushState" : "replaceState"](null, "", address());
    [isDue, isNewEntry, written] = [false, false, performance.now()];
  };
  const writeSoon = debounced(write, 0);
  watch(
    ({ link }) => [link],
    ({ move, gesture }) => {
      if (move === "restore") return;
      isNewEntry ||= move === "step" && (!gesture || gesture !== entryOf);
      entryOf = gesture;
      if (gesture && !isDue) writeSoon(Math.max(80, written + 350 - performance.now()));
      isDue = true;
      if (!gesture) write();
    },
  );
  watch(({ gesture }) => [gesture], write);
  addEventListener("popstate", () => {
    isDue = isNewEntry = false;
    update({ link: linkOf(location.search), move: "restore", gesture: null });
  });
}

/**
 * Keep the tabs' addresses up to date, so that the explorer and the sweep page share one scenario. Each page also
 * remembers the rest of its own link for when the user returns to it.
 * @param {string} page
 */
function carrySettings(page) {
  watch(
    ({ link, gesture, mounts }) => [gesture ?? link, mounts],
    ({ link, gesture }) => {
      if (gesture) return;
      if (maybe("aside")) {
        const shared = scenarioIn(link, ...keysThat("CARRIED_BETWEEN_PAGES"));
        remember("scenario", shared);
        remember(page, without(link, Object.keys(shared)));
        remember(`${page}-for`, only(link, ["model", "input"]));
      } else remember(page, link);
      const scenario = { ...without(recall("scenario"), ["present"]), ...only(link, ["present"]) };
      for (const anchor of all("[data-nav]")) {
        const { nav: target = "", opens: view } = anchor.dataset;
        // A swept parameter, a pin or a zoom may mean nothing for another model or input.
        const fits = searchOf(recall(`${target}-for`)) === searchOf(only(scenario, ["model", "input"]));
        const own =
          target === "paper"
            ? { ...without(recall(target), ["present"]), ...only(link, ["present"]) }
            : { ...scenario, ...(fits && recall(target)) };
        const next = inView(target === page ? link : own, view);
        anchor.setAttribute("href", `${prefix}${target === "explorer" ? "" : target}${searchOf(next)}`);
        const isCurrent = target === page && (!view || view === viewOf(link).name);
        anchor.ariaCurrent = isCurrent ? "page" : "false";
      }
      for (const anchor of all("a[data-lesson]"))
        /** @type {HTMLAnchorElement} */ (anchor).search = searchOf(only(link, ["present"]));
    },
  );
}

/** @param {HTMLElement} root */
export function followAddress(root) {
  keepHistory();
  // The server says which keys of this link have new names, since that depends on the link's input.
  const renamed = new Map(Object.entries(JSON.parse(root.dataset.renamed ?? "{}")));
  go(Object.fromEntries(Object.entries(state().link).map(([key, value]) => [renamed.get(key) ?? key, value])), "amend");
  carrySettings(root.dataset.page ?? "");
  // The history may lead to a model or a lesson that this document was not built for.
  watch(
    ({ link }) => [link.model, link.lesson],
    ({ link }) => {
      const isOtherLesson =
        link.lesson && root.dataset.page !== "paper" && link.lesson !== maybe(".lesson")?.dataset.name;
      if (state().move === "restore" && ((link.model ?? "") !== root.dataset.model || isOtherLesson)) location.reload();
    },
  );
}
