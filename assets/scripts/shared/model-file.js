/* Keeps a page honest about a model that comes from a file, which its owner may edit at any time. */
import { control } from "../controls/form.js";
import { go } from "../state/actions.js";
import { queryOf, searchOf, without } from "../state/link.js";
import { state, updateEntry, watch } from "../state/store.js";
import { fetchInTurn } from "./server.js";

const LOOK_EVERY_MS = 1000;

/**
 * Write the defaults that were found by trying the model out into the link, since an edit would change them.
 * @param {Record<string, Record<string, string>>} byInput
 */
function writeDefaults(byInput) {
  watch(
    ({ link }) => [link],
    ({ link }) => {
      const defaults = byInput[link.input ?? control("input")?.dataset.default ?? ""] ?? {};
      go({ ...link, ...without(defaults, Object.keys(link)) }, "amend");
    },
  );
}

/**
 * Load the page again once the server has another revision, because the controls depend on the model too.
 * @type {(model: string, revision: string) => Promise<void>}
 */
async function lookForChanges(model, revision) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY_MS));
    if (document.hidden) continue;
    const reply = await fetchInTurn(`model?${queryOf({ model })}`)
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    updateEntry("waiting", "model", reply?.waiting ?? "");
    if (!reply || reply.waiting || reply.revision === revision) continue;
    // The link keeps the revision that was shown, so that the new page says that the file has changed.
    const link = revision === "none" ? state().link : { revision, ...state().link };
    history.replaceState(null, "", location.pathname + searchOf(link));
    return location.reload();
  }
}

/** @param {HTMLElement} root */
export function followModelFile({ dataset: { model = "", revision, automatic = "{}" } }) {
  if (!revision) return;
  writeDefaults(JSON.parse(automatic));
  void lookForChanges(model, revision);
}
