"""Steps that the browser tests share."""


def control(page, key):
    return page.locator(f'[data-control="{key}"]')


def box(page, key):
    return control(page, key).locator("input")


def type_in(page, key, text):
    box(page, key).fill(text)
    box(page, key).press("Enter")


def choose(page, key, label):
    control(page, key).get_by_role("button").click()
    page.get_by_role("option", name=label).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def slot(page, name):
    return page.locator(f'[data-slot="{name}"]')


def plot(page, name):
    return page.locator(f'[data-panel="{name}"] .plot')


# In JavaScript: the data and layout that a plot shows, whether as a draft or as Plotly's drawing.
SHOWN = "((plot) => plot.querySelector('.draft')?.figure ?? plot)"


def wait_for_plotly(page):
    """Until Plotly has taken over from the page's first drafts."""
    page.wait_for_selector(".plot .main-svg")
    page.wait_for_function("""() => [...document.querySelectorAll("[data-drafted]")].every(
        (plot) => plot.layout || !plot.checkVisibility())""")


def wait_for_plot(page, name, condition):
    """Until a JavaScript condition on `plot` holds."""
    element = plot(page, name)
    for _ in range(400):
        if element.evaluate(f"plot => Boolean(plot.data && ({condition}))"):
            return
        page.wait_for_timeout(50)
    raise AssertionError(f"{name}: {condition}")


def settle(page, by_plotly=True):
    """Until the page has drawn all that it has asked for."""
    page.wait_for_selector(".plot .main-svg" if by_plotly else ".draft", state="attached")
    quiet = """() => new Promise((resolve) => {
        let frames = 0;
        const look = () => {
            frames = document.documentElement.hasAttribute("data-busy") ? 0 : frames + 1;
            frames > 8 ? resolve(true) : requestAnimationFrame(look);
        };
        look();
    })"""
    page.wait_for_function(quiet, timeout=120_000)


def download(page, label):
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as started:
        press(page, label)
    return started.value
