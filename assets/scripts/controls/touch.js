/* Sliders under a finger. Dash's slider would jump as soon as it is touched, even if the finger is there to scroll. */
import { beginGesture, endGesture, slide } from "../state/actions.js";
import { around } from "../shared/dom.js";
import { keyOf, sliderOf, valueAt } from "./form.js";
import { state } from "../state/store.js";

const LEAST_DRAG = 8; // pixels

/** @type {(key: string, track: HTMLElement, x: number) => void} */
function slideTo(key, track, x) {
  const [{ min, max, step }, { left, width }] = [sliderOf(state(), key), track.getBoundingClientRect()];
  const place = min + step * Math.round(((x - left) / width) * ((max - min) / step));
  beginGesture(key, false);
  slide(key, valueAt(state(), key, Math.abs(place) < step / 1e6 ? 0 : Math.min(Math.max(place, min), max)));
}

/** A tap or a sideways drag moves a slider. If the finger scrolls instead, the browser cancels its pointer. */
export function followTouches() {
  /** @type {{key: string, track: HTMLElement, x: number, y: number, isDragging: boolean} | null} */
  let touch = null;
  /** @type {(kind: string, handle: (event: PointerEvent) => void) => void} */
  const onTouch = (kind, handle) =>
    addEventListener(
      kind,
      (event) => {
        if (/** @type {PointerEvent} */ (event).pointerType !== "touch" || !around(event, ".dash-slider-root")) return;
        event.stopImmediatePropagation();
        handle(/** @type {PointerEvent} */ (event));
      },
      true,
    );
  onTouch("pointerdown", (event) => {
    const [track, owner] = [around(event, ".dash-slider-root"), around(event, "[data-control]")];
    const isUsable = track && owner && !sliderOf(state(), keyOf(owner)).disabled;
    touch = isUsable ? { key: keyOf(owner), track, x: event.clientX, y: event.clientY, isDragging: false } : null;
  });
  onTouch("pointermove", ({ clientX, clientY }) => {
    if (!touch) return;
    touch.isDragging ||= Math.abs(clientX - touch.x) > Math.max(LEAST_DRAG, Math.abs(clientY - touch.y));
    if (touch.isDragging) slideTo(touch.key, touch.track, clientX);
  });
  for (const kind of ["pointerup", "pointercancel"])
    onTouch(kind, ({ clientX, clientY }) => {
      const isTap = touch && kind === "pointerup" && Math.abs(clientY - touch.y) < LEAST_DRAG;
      if (touch && isTap) slideTo(touch.key, touch.track, clientX);
      touch = null;
      endGesture();
    });
  onTouch("click", () => {});
}
