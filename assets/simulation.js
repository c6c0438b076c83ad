/* Starts, follows and cancels the page's background job, and lists this browser's jobs. */
"use strict";
hhdma.simulation = (() => {
  const { link, slot, element } = hhdma;
  let status = null;
  let timer = null;
  let automatic = null;

  const pageOf = (job) => `${hhdma.prefix}${job.page}&job=${job.id}`;

  function show(reply) {
    clearTimeout(timer);
    hhdma.controls.showErrors("job", reply.failed ? reply.errors : reply.problem ? { job: reply.problem } : {});
    if (reply.failed) {
      if (reply.offline || status?.state === "running") timer = setTimeout(follow, 1500);
      return;
    }
    const news = status?.id === reply.id ? status.saved !== reply.saved : reply.saved > 0 || status !== null;
    const running = reply.state === "running";
    if (status?.id !== reply.id || status.state !== reply.state) listJobs();
    status = reply;
    hhdma.button("cancel").hidden = slot("progress").hidden = !running;
    slot("progress").value = reply.done / reply.total;
    slot("job").textContent = reply.text;
    if (news) hhdma.page.refresh();
    if (running) timer = setTimeout(follow, reply.ask_again_ms);
  }

  async function follow(action = "") {
    const job = link.get("job");
    if (!job) return;
    const reply = await hhdma.ask(`jobs/${encodeURIComponent(job)}${action}`, action ? "POST" : "GET");
    if (link.get("job") === job && !(status?.id === job && status.state === "cancelled" && !action)) show(reply);
  }

  async function run() {
    const reply = await hhdma.ask(`${hhdma.page.route}/simulate?${link.query()}`, "POST");
    if (reply.failed) return hhdma.controls.showErrors("start", reply.errors);
    hhdma.controls.showErrors("start");
    link.set({ job: reply.id });
    show(reply);
    return reply.id;
  }

  /** An automatic run replaces the last automatic one, so that they do not pile up. */
  const runAtRest = hhdma.debounced(
    hhdma.newestOnly(async () => {
      if (link.get("auto") !== "1") return;
      if (automatic) await hhdma.ask(`jobs/${automatic}/cancel`, "POST");
      automatic = await run();
    }),
    350,
  );

  const listJobs = hhdma.newestOnly(async () => {
    if (!slot("jobs")?.closest("details").open) return;
    const { jobs = [] } = await hhdma.ask("jobs");
    const items = jobs.map((job) => {
      const anchor = Object.assign(element("a", "", job.title), { href: pageOf(job) });
      const item = element("li", "", anchor, element("span", "help", job.text));
      if (job.state !== "running") return item;
      const cancel = element("button", "", "Stop");
      Object.assign(cancel.dataset, { action: "cancel-listed", job: job.id });
      item.append(cancel);
      return item;
    });
    slot("jobs").replaceChildren(...(items.length ? items : [element("li", "help", "None yet.")]));
    if (jobs.some((job) => job.state === "running")) listLater();
  });
  const listLater = hhdma.debounced(listJobs, 2000);

  Object.assign(hhdma.actions, {
    run: () => ((automatic = null), run()),
    cancel: () => follow("/cancel"),
    async "cancel-listed"(button) {
      await hhdma.ask(`jobs/${button.dataset.job}/cancel`, "POST");
      listJobs();
    },
  });
  document.addEventListener("hhdma-page", () => {
    slot("jobs")?.closest("details").addEventListener("toggle", listJobs);
    if (!hhdma.page) return;
    if (link.get("job")) follow("/watch");
    else runAtRest();
  });

  return {
    /** The controls have moved. */
    changed() {
      hhdma.controls.showErrors("start");
      if (!link.get("job")) {
        status = null;
        hhdma.button("cancel").hidden = slot("progress").hidden = true;
        slot("job").textContent = "";
        hhdma.controls.showErrors("job");
      }
      runAtRest();
    },
    /** A line that says that the job is for other parameters, and leads back to them. */
    elsewhere() {
      const back = status ? [Object.assign(element("a", "", "Go back to them."), { href: pageOf(status) })] : [];
      return element("li", "", "The simulation is for other parameters, so it is hidden. ", ...back);
    },
  };
})();
