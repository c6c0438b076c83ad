/* Files that are chosen or dropped: a scenario file opens at once, and anything else goes to the input dialog. */
import { useInput } from "../state/actions.js";
import { all, around, dialog, maybe, onPress, prefix, slot } from "../shared/dom.js";
import { drawGrid } from "./file-grid.js";
import { drawPanels } from "../plots/plots.js";
import { ask, refusal } from "../shared/server.js";
import { updateEntry } from "../state/store.js";
import { debounced } from "../shared/timing.js";

const LOST = "The server does not answer, so this input was not used. Check that it is running, and try again.";

/**
 * Open the import dialog. It is not modal, because its dropdowns' lists would then open underneath it.
 * @param {string} [kind]
 */
export function openImport(kind) {
  if (kind) dash_clientside.set_props("import-kind", { value: kind });
  dialog("import").show();
}

/**
 * Point the dialog at a new file, and clear the answers that were given for the previous one.
 * @type {(draft: string, name: string) => void}
 */
function startAfresh(draft, name) {
  // A field declares its kind, because Dash may not have loaded and drawn its menus yet.
  for (const { dataset } of all("[data-question]"))
    dash_clientside.set_props({ answer: dataset.question ?? "" }, { value: dataset.kind === "menu" ? null : "" });
  slot("file-name").textContent = name;
  slot("file-name").dataset.draft = draft;
  dash_clientside.set_props("import-draft", { data: draft });
}

/**
 * Return the body of the upload. A spike sorter's files are sent as one form, since the server needs their names.
 * @param {File[]} files
 */
function body(files) {
  if (files.length === 1 && !/^spike_(times|clusters)\.npy$/.test(files[0].name)) return files[0];
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return form;
}

/** @param {...File} files */
async function receive(...files) {
  const [limit, name] = [Number(document.documentElement.dataset.maxMb), files.map((file) => file.name).join(", ")];
  const reply =
    files.reduce((sum, file) => sum + file.size, 0) > limit * 2 ** 20
      ? refusal(`The file is over this server's limit of ${limit} MB. ${document.documentElement.dataset.cuttingOut}`)
      : await ask("files", "POST", body(files));
  if (reply.address !== undefined) return location.assign(prefix + reply.address);
  const reason = `${name}: ${Object.values(reply.errors).join(" ")}`;
  const isShown = maybe(reply.failed ? "dialog.import[open]" : "dialog.import");
  updateEntry(
    "errors",
    "file",
    isShown ? {} : { "": reply.failed ? reason : "This page takes no input files. Drop the file on the explorer." },
  );
  if (!isShown) return;
  dash_clientside.set_props("import-text", { value: "" });
  startAfresh(reply.draft ?? "", reply.failed ? reason : name);
  openImport();
}

export function acceptFiles() {
  const chooser = document.body.appendChild(
    Object.assign(document.createElement("input"), { type: "file", multiple: true, hidden: true }),
  );
  onPress({ import: () => openImport(), "choose-file": () => chooser.click() });
  chooser.addEventListener("change", async () => {
    if (chooser.files?.length) await receive(...chooser.files);
    chooser.value = "";
  });
  addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    receive(...event.dataTransfer.files);
  });
  // The box's text is sent again with every answer, so a long text is uploaded once as a file instead.
  addEventListener("paste", (event) => {
    const text = (around(event, "#import-text") && event.clipboardData?.getData("text")) || "";
    if (text.length < 100_000) return;
    event.preventDefault();
    receive(new File([text], "Pasted text"));
  });
  addEventListener(
    "input",
    (event) => around(event, "#import-text") && slot("file-name").dataset.draft && startAfresh("", ""),
  );
  // Dash says nothing when a callback's request is lost, so the server is asked whether it is there.
  const warnIfLost = debounced(async () => {
    const { offline } = await ask("jobs");
    if (offline) dash_clientside.set_props("import-message", { children: LOST, className: "error" });
  }, 400);
  for (const kind of ["click", "input"])
    addEventListener(kind, (event) => around(event, "#import-use, #import-text") && warnIfLost());
  document.addEventListener("hhdma-examined", (event) => {
    const { figure, link, again, grid, roles, replies } = /** @type {CustomEvent} */ (event).detail[0]?.value ?? {};
    warnIfLost.cancel();
    if (again) return void setTimeout(() => dash_clientside.set_props("import-again", { data: again }), 200);
    drawGrid(grid, roles, replies);
    drawPanels({ preview: figure }, dialog("import"));
    if (!link) return;
    dialog("import").close();
    useInput(link);
  });
}
