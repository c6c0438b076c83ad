/* Downloads: data from the server, and pictures composed here from the figures. */
"use strict";
(() => {
  const [WIDTH, HEIGHT, TITLE, LINE] = [460, 330, 30, 22];
  const FONT = "Helvetica, Arial, sans-serif";

  function save(blob, name) {
    const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
    anchor.click();
    setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
  }

  /** The response, or null after showing why there is none. */
  async function fetchExport(file) {
    const response = await hhdma.fetchInTurn(`${hhdma.page.route}/export/${file}?${hhdma.link.query()}`).catch(() => null);
    const errors = response?.ok ? {} : ((await response?.json().catch(() => null))?.errors ?? { "": "The server does not answer." });
    hhdma.controls.showErrors("file", response?.ok ? {} : { "": `Nothing was exported. ${Object.values(errors).join(" ")}` });
    return response?.ok ? response : null;
  }

  function node(tag, attributes, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  function words(text, attributes) {
    const subscript = (part) => node("tspan", { "baseline-shift": "-25%", "font-size": "75%" }, part.textContent);
    return node("text", attributes, ...hhdma.rich(text).map((part) => (typeof part === "string" ? part : subscript(part))));
  }

  /** The light theme at print sizes, whatever the screen shows. */
  function printTheme() {
    const probe = document.body.appendChild(hhdma.element("div", "light print"));
    return [hhdma.plots.readTheme(probe), () => probe.remove()];
  }

  /** One SVG of lettered panels above a legend and a caption. */
  async function compose(reply, root) {
    const panels = [...root.querySelectorAll("[data-panel]")].filter((panel) => reply.panels[panel.dataset.panel]);
    const columns = panels.length === 4 ? 2 : Math.min(panels.length, 3);
    const [width, top] = [columns * WIDTH, Math.ceil(panels.length / columns) * (HEIGHT + TITLE) + LINE];
    const [theme, done] = printTheme();
    const parts = [];
    for (const [index, panel] of panels.entries()) {
      const [x, y] = [(index % columns) * WIDTH, Math.floor(index / columns) * (HEIGHT + TITLE)];
      const figure = hhdma.plots.styled(reply.panels[panel.dataset.panel], theme);
      const text = await Plotly.toImage(figure, { format: "svg", width: WIDTH, height: HEIGHT, imageDataOnly: true });
      const drawn = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
      parts.push(node("g", { transform: `translate(${x},${y + TITLE})` }, ...drawn.childNodes));
      const title = panel.querySelector(".plot").dataset.title;
      parts.push(words(`(${"abcdefgh"[index]}) ${title}`, { x: x + 12, y: y + 22, "font-weight": "bold" }));
    }
    let [x, y] = [12, top];
    for (const [role, label] of reply.legend) {
      if (x + 60 + 8 * label.length > width && x > 12) [x, y] = [12, y + LINE];
      const dashes = { dma2: "3 3", timing: "8 5", law: "8 5" }[role] ?? "none";
      parts.push(node("path", { d: `M${x},${y - 5}h26`, stroke: theme(role), "stroke-width": 3, "stroke-dasharray": dashes }));
      parts.push(words(label, { x: x + 32, y }));
      x += 60 + 8 * label.length;
    }
    const lineOfWords = new RegExp(`\\S.{0,${Math.floor(width / 7.2)}}(?=\\s|$)`, "g");
    for (const line of reply.caption.flatMap((text) => text.match(lineOfWords))) {
      parts.push(words(line, { x: 12, y: (y += LINE), "font-size": 13 }));
    }
    done();
    const size = { width, height: y + 14 };
    const attributes = { ...size, viewBox: `0 0 ${width} ${size.height}`, "font-family": FONT, "font-size": 15 };
    const svg = node("svg", attributes, node("rect", { ...size, fill: "white" }), ...parts);
    return { ...size, blob: new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" }) };
  }

  async function rasterise({ width, height, blob }, scale) {
    const image = Object.assign(new Image(), { src: URL.createObjectURL(blob) });
    await image.decode();
    const canvas = Object.assign(document.createElement("canvas"), { width: width * scale, height: height * scale });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    URL.revokeObjectURL(image.src);
    return new Promise((resolve) => canvas.toBlob(resolve));
  }

  Object.assign(hhdma.actions, {
    async download(button) {
      const response = await fetchExport(button.dataset.file);
      if (response) save(await response.blob(), response.headers.get("Content-Disposition").match(/"(.*)"/)[1]);
    },
    async picture(button) {
      const root = button.closest("[data-figure]") ?? document.querySelector("main");
      const reply = await hhdma.ask(`${hhdma.page.viewOf?.(root) ?? `${hhdma.page.route}?${hhdma.link.query()}`}&fine=1`);
      const faults = reply.done < 1 ? ["It is not fully computed yet."] : Object.values(reply.errors);
      hhdma.controls.showErrors("file", faults.length ? { "": `Nothing was exported. ${faults.join(" ")}` } : {});
      if (faults.length) return;
      const picture = await compose(reply, root);
      save(button.dataset.file === "svg" ? picture.blob : await rasterise(picture, 3), `${reply.stem}.${button.dataset.file}`);
    },
    async python() {
      const response = await fetchExport("script.py");
      if (!response) return;
      hhdma.slot("script").textContent = await response.text();
      document.querySelector("dialog.python").showModal();
      // The clipboard interface is missing on a lab's plain http address; this works there too.
      getSelection().selectAllChildren(hhdma.slot("script"));
      hhdma.slot("copied").textContent = document.execCommand("copy") ? "Copied to the clipboard." : "Press Ctrl-C to copy.";
    },
  });
})();
