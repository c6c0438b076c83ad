/* Files that are chosen or dropped: a scenario file opens at once, and anything else goes to the input dialog. */
"use strict";
(() => {
  const dialog = () => document.querySelector("dialog.import");
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const chooser = Object.assign(document.createElement("input"), { type: "file", hidden: true });

  /** Not modal: the dropdowns' lists would open underneath it. */
  hhdma.actions.import = () => dialog().show();

  /** Answers about one file must not be applied to the next. */
  function startAfresh(draft, name) {
    for (const { dataset } of dialog().querySelectorAll("[data-question]")) setProps({ answer: dataset.question }, { value: "" });
    hhdma.slot("file-name").textContent = name;
    hhdma.slot("file-name").dataset.draft = draft;
    setProps("import-draft", { data: draft });
  }

  async function receive(file) {
    const limit = Number(document.documentElement.dataset.maxMb);
    const tooLarge = { failed: true, errors: { "": `It is larger than this server's ${limit} MB. Export a shorter part.` } };
    const reply = file.size > limit * 2 ** 20 ? tooLarge : await hhdma.ask("files", "POST", file);
    const refusal = `${file.name}: ${Object.values(reply.errors ?? {}).join(" ")}`;
    hhdma.controls.showErrors("file", reply.failed && !dialog()?.open ? { "": refusal } : {});
    if (reply.address) return location.assign(hhdma.prefix + reply.address);
    if (!dialog()) return hhdma.controls.showErrors("file", { "": reply.failed ? refusal : "Drop an input on the explorer." });
    if (reply.failed && !dialog().open) return;
    setProps("import-text", { value: "" });
    startAfresh(reply.draft ?? "", reply.failed ? refusal : file.name);
    hhdma.actions.import();
  }

  hhdma.actions["choose-file"] = () => chooser.click();
  chooser.addEventListener("change", async () => {
    if (chooser.files.length) await receive(chooser.files[0]);
    chooser.value = "";
  });
  document.body.append(chooser);
  addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    receive(event.dataTransfer.files[0]);
  });
  // The box's text travels with every answer, so a long one is sent once, as a file.
  addEventListener("paste", (event) => {
    const text = event.target.id === "import-text" ? event.clipboardData.getData("text") : "";
    if (text.length < 100_000) return;
    event.preventDefault();
    receive(new File([text], "Pasted text"));
  });
  addEventListener("input", ({ target }) => {
    if (target.id === "import-text" && hhdma.slot("file-name").dataset.draft) startAfresh("", "");
  });
  addEventListener("keydown", ({ key, target }) => key === "Escape" && target.closest("dialog.import")?.close());

  window.dash_clientside.hhdma.inputExamined = ({ figure, link, again }) => {
    if (again) return void setTimeout(setProps, 200, "import-again", { data: again });
    hhdma.plots.draw({ preview: figure }, dialog());
    if (!link) return;
    dialog().close();
    hhdma.controls.useInput(link);
  };
})();
