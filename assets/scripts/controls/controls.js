/* Draws the controls from the state. The values inside Dash's components are only copies of it. */
/** @import { State } from "../state/types.js" */
import { all, around, maybe, one, setText } from "../shared/dom.js";
import { control, defaultOf, keyOf, textOf } from "./form.js";
import { drawSlider } from "./sliders.js";
import { isFocused, only, queryOf, viewOf } from "../state/link.js";
import { state, update, watch } from "../state/store.js";
import { debounced } from "../shared/timing.js";

const EXTENSIONS = '[data-group="noise"], [data-group="coupling"]';

/**
 * Give a Dash component those of these properties that differ from the ones it has.
 * @type {(id: DashId, wanted: Record<string, unknown>) => void}
 */
function setProps(id, wanted) {
  const held = dash_component_api.getLayout(id)?.props;
  const differing = Object.entries(wanted).filter(
    ([name, value]) => held && String(held[name] ?? false) !== String(value),
  );
  if (differing.length) dash_clientside.set_props(id, Object.fromEntries(differing));
}

/** Have the server build a part of the page for the present link. @param {string} store */
export const rebuild = (store) =>
  dash_clientside.set_props(store, { data: { query: queryOf(state().link), at: Date.now() } });

/** @type {(now: State, control: HTMLElement, isMoving?: boolean) => void} */
function drawNumber(now, control, isMoving = false) {
  const [key, box] = [keyOf(control), /** @type {HTMLInputElement} */ (one("input", control))];
  const text = textOf(now, key);
  if (!box.dataset.typing && box.value !== text) box.value = text;
  // Each update of Dash costs a render, so while a slider moves only the box's text is updated.
  if (!isMoving && !box.dataset.typing) setProps({ box: key }, { value: text });
  if (control.dataset.low) drawSlider(now, control);
}

/**
 * Draw a menu or a set of ticks, but only if its value in the state has changed, or if `anyway` is true. Otherwise a
 * choice that the user has just made, and that is not yet in the state, would be undone.
 * @type {(now: State, control: HTMLElement, anyway?: boolean) => void}
 */
export function drawChoice(now, control, anyway = false) {
  const [key, options] = [keyOf(control), control.dataset.options?.split(",") ?? []];
  const text = textOf(now, key) || defaultOf(now, key);
  if (!anyway && control.dataset.drawn === text) return;
  control.dataset.drawn = text;
  const chosen = text.split(",").filter((each) => options.includes(each));
  setProps({ choice: key }, { value: control.dataset.kind === "ticks" ? chosen : (chosen[0] ?? defaultOf(now, key)) });
}

/** Draw the slider that is moving, and β1, which follows β0. No other value can change. @param {State} now */
function drawMoving(now) {
  for (const key of new Set([now.gesture?.key ?? "", "beta1"])) {
    const moving = control(key);
    if (moving) drawNumber(now, moving, true);
  }
}

/** @param {State} now */
function drawValues(now) {
  for (const control of all("[data-control]"))
    (control.dataset.kind === "number" ? drawNumber : drawChoice)(now, control);
  for (const group of all(`${EXTENSIONS}, [data-group="advanced"]`)) {
    const count = all("[data-control]", group)
      .map((control) => [textOf(now, keyOf(control)), defaultOf(now, keyOf(control))])
      .filter(([text, usual]) => text !== usual && Number(text) !== Number(usual)).length;
    setText(one(".changed", group), count ? `${count} changed` : "");
  }
}

/**
 * Show only the chosen controls of a folded group, and unfold the group if only some of them are chosen.
 * @type {(group: HTMLDetailsElement, chosen: string[] | null) => void}
 */
function drawChosenExtensions(group, chosen) {
  const controls = all("[data-control]", group);
  for (const each of controls)
    each.hidden = Boolean(chosen && !chosen.includes(keyOf(each).replace("spread_of", "spread")));
  group.hidden = controls.every((each) => each.hidden);
  if (!group.hidden && controls.some((each) => each.hidden)) group.open = true;
}

/**
 * Return whether only a simulation can fill the panels, or one has been started. Its controls are then shown even in a
 * lesson that leaves them out.
 * @param {State} state
 */
function needsSimulation({ link, live, views: { page } }) {
  const isWanted = page?.lead === "" || Object.values(page?.panels ?? {}).some((each) => each.needs_neurons);
  return Boolean(link.job) || (isWanted && (link.live === "0" || live?.reason === "large"));
}

/** Hide the controls that the current view, presentation or lesson does not use. @param {State} now */
function drawChosen(now) {
  const isExplorer = Boolean(maybe('[data-control="controls"]'));
  if (!isExplorer && !maybe(".lesson")) return;
  const chosen = isFocused(now.link) && now.link.controls ? now.link.controls.split(",") : null;
  if (needsSimulation(now)) chosen?.push("simulation");
  const groups = ["input", "theory", "simulation", "sweep"].map((name) => `[data-group="${name}"]`);
  for (const part of all(`[data-group="ensemble"] [data-control], ${groups.join()}, .numbers`))
    part.hidden = Boolean(chosen && !chosen.includes(part.dataset.control ?? part.dataset.group ?? "readouts"));
  for (const group of all(EXTENSIONS)) drawChosenExtensions(/** @type {HTMLDetailsElement} */ (group), chosen);
  const isPresenting = now.link.present === "1";
  one('[data-control="model"]').hidden ||= isPresenting;
  for (const group of all('[data-group="advanced"], [data-group="jobs"]'))
    group.hidden = isPresenting || Boolean(chosen);
  for (const card of all(".lesson")) card.hidden = !now.link.lesson;
  if (!isExplorer) return;
  one('[data-group="presentation"]').hidden = Boolean(chosen && now.link.lesson);
  const view = viewOf(now.link).name;
  document.documentElement.dataset.view = view;
  // The readouts keep their headings until the new view's numbers come.
  const answered = viewOf(now.views.page?.link ?? now.link).name;
  for (const part of all(":not(label *)[data-of]"))
    part.hidden = part.dataset.of !== (part.closest(".numbers") ? answered : view);
  for (const group of all("[data-needs]")) {
    const { needs: panel = "", group: name = "" } = group.dataset;
    group.hidden = !now.views.page?.panels[panel] || Boolean(chosen && !chosen.includes(name));
  }
}

/** When Dash rebuilds the control that has the keyboard's focus, give the focus to the new one. */
function keepFocus() {
  /** @type {{focused: Element, key: string, selector: string} | null} */
  let last = null;
  addEventListener("focusin", (event) => {
    const [focused, owner] = [/** @type {Element} */ (event.target), around(event, "[data-control]")];
    const selector = focused.matches('[role="slider"]') ? '[role="slider"]' : focused.localName;
    // An open menu's list lies outside its control.
    if (!around(event, ".dash-dropdown-content")) last = owner && { focused, key: keyOf(owner), selector };
  });
  watch(
    ({ mounts }) => [mounts],
    () => {
      if (last && !last.focused.isConnected && document.activeElement === document.body)
        maybe(last.selector, control(last.key) ?? new DocumentFragment())?.focus({ preventScroll: true });
    },
  );
}

/**
 * Have the server rebuild the controls in `holder` whenever the link keys that they depend on change. This applies to
 * the controls of the input, of the spread and of a sweep's axes.
 * @type {(holder: string, store: string) => void}
 */
function keepBuilt(holder, store) {
  const builtFor = () => JSON.parse(one(`${holder} [data-built-for]`).dataset.builtFor ?? "{}");
  const isStale = () => Object.entries(builtFor()).some(([key, value]) => value !== (state().link[key] ?? null));
  // If the request is lost, it is made again.
  const insist = debounced(() => refresh(), 3000);
  const refresh = () => {
    if (!isStale()) return insist.cancel();
    rebuild(store);
    insist();
  };
  if (maybe(holder)) watch(({ link, mounts }) => [link.input, link.x, link.y, link.spread_of, mounts], refresh);
}

/** @param {HTMLElement} root */
export function showControls(root) {
  // Dash's menus come later than the controls around them.
  const isControl = (/** @type {Node} */ node) =>
    node instanceof HTMLElement && node.matches("[data-control], .dash-dropdown, :has([data-control], .dash-dropdown)");
  const mounted = new MutationObserver((changes) => {
    if (changes.some(({ type, addedNodes }) => type === "attributes" || [...addedNodes].some(isControl)))
      update({ mounts: state().mounts + 1 });
  });
  for (const sidebar of all("aside, header", root))
    mounted.observe(sidebar, { subtree: true, childList: true, attributeFilter: ["data-built-for"] });
  // Draw again shortly, because a component may restore an earlier value just after it gets a new one.
  const drawAgain = debounced(() => drawValues(state()), 200);
  watch(
    ({ link, gesture, mounts, views }) => [
      link,
      gesture,
      mounts,
      JSON.stringify([views.page?.defaults, views.page?.swept]),
    ],
    (now) => {
      (now.gesture ? drawMoving : drawValues)(now);
      drawAgain();
    },
  );
  watch(
    (now) => [
      now.mounts,
      queryOf(only(now.link, ["present", "lesson", "controls", "view"])),
      Object.keys(now.views.page?.panels ?? {}).join(),
      needsSimulation(now),
    ],
    drawChosen,
  );
  keepFocus();
  keepBuilt("#input-controls", "input-link");
  keepBuilt("#spread-control", "spread-link");
  keepBuilt("#sweep-controls", "sweep-link");
}
