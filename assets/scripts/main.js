/* Starts the page that Dash builds. */
import { mendDash } from "./shared/accessibility.js";
import { followAddress } from "./state/address.js";
import { showControls } from "./controls/controls.js";
import { maybe } from "./shared/dom.js";
import { startExplorer } from "./explorer/explorer.js";
import { offerExports } from "./files/exports.js";
import { followTheme, showFrame } from "./shared/frame.js";
import { followControls } from "./controls/gestures.js";
import { offerHelp } from "./shared/help.js";
import { acceptFiles } from "./files/imports.js";
import { showMessages } from "./shared/messages.js";
import { followModelFile } from "./shared/model-file.js";
import { offerSharing } from "./shared/share.js";
import { startPaper } from "./paper/paper.js";
import { startSweep } from "./sweep/sweep.js";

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
  followModelFile(root);
  page.start();
  showControls(root);
  mendDash(root);
  showMessages();
  followControls();
  offerExports(page.route);
  offerHelp();
  offerSharing();
  acceptFiles();
}

followTheme();
const building = new MutationObserver(startOnceBuilt);
building.observe(document.body, { childList: true, subtree: true });
startOnceBuilt();
