/* The phase plane's time slider and Play button. The browser already has every moment, so it sends no requests. */
/** @import { State } from "../state/types.js" */
import { beginGesture, endGesture, set } from "../state/actions.js";
import { button, element, onPress, setText, slot } from "../shared/dom.js";
import { shownView } from "../explorer/shown-view.js";
import { state, update, watch } from "../state/store.js";

const [USUAL, LAST, MILLISECONDS] = [45, 120, 60];

/** @param {State} state */
export function momentOf({ playing, link }) {
  const moment = playing ?? Number(link.moment ?? USUAL);
  return Number.isInteger(moment) && moment >= 0 && moment <= LAST ? moment : USUAL;
}

function pause() {
  const { playing } = state();
  if (playing === null) return;
  set({ moment: String(playing) });
  update({ playing: null });
}

export function startPlayer() {
  const slider = /** @type {HTMLInputElement} */ (
    element("input", { type: "range", min: "0", max: String(LAST), "aria-label": "Time in the phase plane" })
  );
  button("play").after(slider);
  slider.addEventListener("input", () => {
    const moment = slider.value;
    beginGesture("moment", false);
    set({ moment });
    update({ playing: null });
  });
  slider.addEventListener("change", endGesture);
  onPress({ play: () => (state().playing === null ? update({ playing: momentOf(state()) }) : pause()) });

  let timer = 0;
  watch(
    ({ playing }) => [playing === null],
    ({ playing }) => {
      setText(button("play"), playing === null ? "Play" : "Pause");
      clearInterval(timer);
      if (playing !== null)
        timer = setInterval(() => update({ playing: (momentOf(state()) + 1) % (LAST + 1) }), MILLISECONDS);
    },
  );
  watch(
    (now) => [momentOf(now), shownView(now)],
    (now) => {
      const [moment, phase] = [momentOf(now), shownView(now)?.panels.phase];
      if (!phase) return update({ playing: null });
      slider.value = String(moment);
      slider.ariaValueText = phase.moments?.[moment] ?? "";
      setText(slot("moment"), slider.ariaValueText);
    },
  );
}
