/* The Share dialog: the page's address, as text and as a QR code. */
import { copyText, dialog, element, maybe, onPress, prefix, setText, slot } from "./dom.js";
import { linkOf, queryOf, searchOf, without } from "../state/link.js";
import { ask } from "./server.js";
import { state } from "../state/store.js";

const ONLY_THIS_MACHINE = /^(localhost|.*\.localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;
const WARNING =
  "Only this machine can open this address. For a class, start the server with --host 0.0.0.0, open the page by " +
  "this machine's name on the network, and share it from there.";

/** Return the address for others. They do not need Present, and a lesson at its start has a short address. */
function addressToShare() {
  const link = without(state().link, ["present"]);
  const start = maybe(".lesson")?.dataset.start;
  if (link.lesson && start && queryOf(linkOf(start)) === queryOf(link))
    return `${location.origin}${prefix}lesson/${encodeURIComponent(link.lesson)}`;
  return location.origin + location.pathname + searchOf(link);
}

/** Return a canvas with one pixel for each module, which the style sheet enlarges. @param {string[]} rows */
function drawnCode(rows) {
  const attributes = { width: String(rows.length), height: String(rows.length), role: "img", "aria-label": "QR code" };
  const canvas = /** @type {HTMLCanvasElement} */ (element("canvas", attributes));
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  rows.forEach((row, y) =>
    [...row].forEach((bit, x) => {
      context.fillStyle = bit === "1" ? "#000000" : "#ffffff";
      context.fillRect(x, y, 1, 1);
    }),
  );
  return canvas;
}

export function offerSharing() {
  onPress({
    async share() {
      const address = addressToShare();
      const reply = await ask("share", "POST", new Blob([address]));
      const warnings = [
        ONLY_THIS_MACHINE.test(location.hostname) && WARNING,
        reply.warning,
        ...Object.values(reply.errors),
      ];
      setText(slot("share-warning"), warnings.filter(Boolean).join(" "));
      setText(slot("share-address"), address);
      setText(slot("share-copied"), "");
      slot("share-code").replaceChildren(...(reply.rows ? [drawnCode(reply.rows)] : []));
      dialog("share").showModal();
    },
    "copy-address": () => setText(slot("share-copied"), copyText(slot("share-address"))),
  });
}
