"""A seeded random walk over all controls. After each action the page equals a fresh load of its link."""

import random

import pytest
from pages import box, control, settle, type_in

# Values that are allowed with any others; the rest are moved from where they are.
TYPED = {
    "trials": ["4", "9"], "seed": ["1", "2"], "points": ["2", "3"], "xn": ["3", "5"], "yn": ["2", "3"],
    "figure_width": ["85", ""], "duration": ["130", "160"], "spike": ["1", "2"], "input_seed": ["1", "5"], "N": ["1", "7"],
    "beta1": ["0"], "start": ["0", "12"], "stop": ["", "90"], "x0": ["0.01", "2"], "y0": ["0.01", "2"],
}  # fmt: skip
BUTTONS = (
    "pin", "pair", "zoom", "reset", "previous-spike", "next-spike", "present", "run", "leave-lesson", "check", "theme",
)  # fmt: skip
SNAPSHOT = """() => {
    const all = (selector, within = document) => [...within.querySelectorAll(selector)];
    const isShown = (element) => !element.closest("[hidden]");
    const controls = all("[data-control]").map((control) => [control.dataset.control, {
        shown: isShown(control),
        style: control.className,
        text: all(".dash-dropdown, .error", control).map((each) => each.textContent),
        inputs: all("input[type=text], .ticks input", control).map((input) => (input.type === "checkbox" ? input.checked : input.value)),
        thumb: all("[role=slider]", control).map((each) => [each.ariaValueNow, each.ariaValueMax, each.ariaValueText]),
    }]);
    const texts = all(".readouts, .changed, .banner, .lesson h2, .tools > button, [data-slot=job], [data-slot=notes]");
    const plots = all("main [data-panel]").filter(isShown).map((panel, k) => [`${panel.dataset.panel} ${k}`, {
        words: all(".infolayer text, .cartesianlayer text, .panel-note, .panel-setting", panel).map((each) => each.textContent).sort(),
        lines: all(".trace.scatter :is(.js-line, .js-fill), .shapelayer path", panel).map((each) => each.getAttribute("d")),
        points: all(".point", panel).map((each) => each.getAttribute("transform")),
        data: JSON.stringify(panel.querySelector(".plot").data?.map(({ x, y, z, meta }) => [meta, x?.bdata, y?.bdata, z?.bdata])),
    }]);
    return Object.fromEntries([...controls, ...plots, ["texts", texts.filter(isShown).map((each) => each.textContent)]]);
}"""


def unfold(target):
    target.evaluate("element => element.closest('details')?.setAttribute('open', '')")
    target.scroll_into_view_if_needed()


def use_control(page, key, chance):
    target = control(page, key)
    unfold(target)
    kind, thumb = target.get_attribute("data-kind"), target.get_by_role("slider")
    if kind == "ticks":
        chance.choice(target.locator("input:visible").all()).click()
    elif kind == "choice":
        target.get_by_role("button").click()
        page.get_by_role("option").first.wait_for()
        chance.choice([each for each in page.get_by_role("option").all() if "Your" not in each.inner_text()]).click()
    elif thumb.count() and (how := chance.random()) < 0.7:
        if how < 0.3:
            thumb.press(chance.choice(["ArrowLeft", "ArrowRight", "PageUp"]))
        else:
            drag(page, thumb, 0.5, chance.uniform(-3, 3))
    else:
        now = float(box(page, key).input_value() or 1)
        type_in(page, key, chance.choice(TYPED.get(key) or [f"{now * 1.05 + 0.01:.4g}"]))


def drag(page, target, start, shift):
    """From a share of the target's width, by another."""
    spot = target.bounding_box()
    page.mouse.move(spot["x"] + spot["width"] * start, y := spot["y"] + spot["height"] * 0.4)
    page.mouse.down()
    page.mouse.move(spot["x"] + spot["width"] * (start + shift), y, steps=4)
    page.mouse.up()


def possible_actions(page, chance):
    shown = "[...document.querySelectorAll('%s')].filter((each) => !each.closest('[hidden]') && !each.disabled)"
    keys = page.evaluate(f"{shown % '[data-control]'}.map((each) => each.dataset.control)")
    buttons = page.evaluate(f"{shown % '[data-action]'}.map((each) => each.dataset.action)")
    actions = {key: lambda key=key: use_control(page, key, chance) for key in keys}
    for name in (each for each in BUTTONS if each in buttons):
        actions[f"[{name}]"] = chance.choice(page.locator(f'[data-action="{name}"]:visible').all()[:2]).click
    for name, call in (("back", "back"), ("forward", "forward")):
        if page.evaluate(f"navigation.canGo{call.title()}"):
            actions[name] = lambda call=call: (page.evaluate(f"history.{call}()"), page.wait_for_timeout(300))
    if "play" in buttons:
        actions["moment"] = lambda: drag(page, page.locator(".player input"), 0.5, chance.uniform(-0.4, 0.4))
    if "pin" in buttons:
        actions["other view"] = chance.choice(page.locator('nav a[data-opens]:not([aria-current="page"])').all()).click
        area = chance.choice(page.locator(".screen .panel:not([hidden]) .nsewdrag").all())
        actions |= {"zoom in": lambda: drag(page, area, 0.3, 0.3), "click a plot": lambda: drag(page, area, 0.7, 0)}
    return actions


@pytest.mark.long
@pytest.mark.parametrize(
    ("path", "steps"),
    [
        ("?trials=4&input=periodic", 46), ("?view=neurons&trials=4&input=periodic&N=10&duration=130", 24),
        ("sweep?xn=4&trials=4&points=2", 34), ("lesson/coupling", 10), ("paper", 6),
    ],
)  # fmt: skip
def test_after_any_action_the_page_is_that_of_its_link(open_page, path, steps):
    page, chance, done = open_page(path, refusals=True), random.Random(f"walk {path}"), []
    fresh = page.context.new_page()
    fresh.set_viewport_size(page.viewport_size)
    page.bring_to_front()
    for _ in range(steps):
        settle(page)
        actions = possible_actions(page, chance)
        # What has been tried least comes first, so that the walk reaches everything.
        done.append(min(actions, key=lambda name: (done.count(name), chance.random())))
        actions[done[-1]]()
        page.mouse.move(0, 0)
        page.wait_for_timeout(100)
        settle(page)
        fresh.bring_to_front()  # a tab behind another draws one frame a second
        fresh.goto(page.url)
        settle(fresh)
        page.bring_to_front()
        walked, loaded = page.evaluate(SNAPSHOT), fresh.evaluate(SNAPSHOT)
        if page.locator("main.outdated").count():  # the last good plots stay, which a fresh page never had
            errors = [
                {key: each["text"] for key, each in both.items() if "inputs" in each} for both in (walked, loaded)
            ]
            assert errors[0] == errors[1], (done, page.url)
            page.go_back()
        else:
            for key in walked.keys() | loaded.keys():
                assert walked.get(key) == loaded.get(key), (key, done[-3:], page.url)
        page.evaluate("document.querySelectorAll('details.menu').forEach((menu) => (menu.open = false))")
        fresh.goto("about:blank")
