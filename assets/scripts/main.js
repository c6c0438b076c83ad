/* Starts the page that Dash builds. */
import { mendDash } from "./accessibility.js";
import { followAddress } from "./address.js";
import { showControls } from "./controls.js";
import { maybe } from "./dom.js";
import { startExplorer } from "./explorer.js";
import { offerExports } from "./exports.js";
import { followTheme, showFrame } from "./frame.js";
import { followControls } from "./gestures.js";
import { offerHelp } from "./help.js";
import { acceptFiles } from "./imports.js";
import { showMessages } from "./messages.js";
import { startPaper } from "./paper.js";
import { startSweep } from "./sweep.js";

/** @type {Record<string, {route: string, start: () => void} | undefined>} */
const PAGES = {
  explorer: { route: "view", start: startExplorer },
  sweep: { route: "sweep", start: startSweep },
  paper: { route: "paper", start: startPaper },
};

function startOnceBuilt() {
  const root = maybe("[data-page]");
  if (!root) return;
  building.disconnect();
  showFrame();
  followAddress(root);
  const page = PAGES[root.dataset.page ?? ""];
  if (!page) return;
  page.start();
  showControls(root);
  mendDash(root);
  showMessages();
  followControls();
  offerExports(page.route);
  offerHelp();
  acceptFiles();
}

followTheme();
const building = new MutationObserver(startOnceBuilt);
building.observe(document.body, { childList: true, subtree: true });
startOnceBuilt();
