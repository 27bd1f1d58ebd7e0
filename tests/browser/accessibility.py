"""Checking a screen with axe-core, in the light theme and the dark."""

from functools import cache
from pathlib import Path

from axe_playwright_python.base import AXE_SCRIPT
from jupyter_core.paths import jupyter_path

# The theme is switched in place, by the style sheet and the attribute that Jupyter itself sets.
_AUDIT = """async (themes) => {
    const isWidget = !!document.querySelector(".timlab");
    // All of the apps' page is ours, but in JupyterLab only the widgets are.
    const ours = isWidget && !document.body.dataset.voila ? ".timlab, .timlab-tip" : document;
    const faults = [];
    const audit = async (theme, options) => {
        for (const fading of document.getAnimations())
            if (fading instanceof CSSTransition) fading.finish();
        const { violations } = await axe.run(ours, { ...options, resultTypes: ["violations"] });
        for (const { id, nodes } of violations)
            for (const { impact, html, failureSummary } of nodes)
                if (impact === "serious" || impact === "critical")
                    faults.push(`${id}, ${theme}: ${html.slice(0, 240)}\\n${failureSummary}`);
    };
    const wasLight = document.body.dataset.jpThemeLight;
    const [present, other] = wasLight === "false" ? ["dark", "light"] : ["light", "dark"];
    await new Promise((resolve) => setTimeout(resolve, 70));  // For theme.js to label new parts.
    await audit(present, {});
    if (!isWidget) return faults;

    const sheet = document.body.appendChild(document.createElement("style"));
    sheet.textContent = themes[other];
    document.body.dataset.jpThemeLight = other === "light";
    try {
        await audit(other, { runOnly: ["color-contrast", "link-in-text-block"] });
    } finally {
        sheet.remove();
        document.body.dataset.jpThemeLight = wasLight;
    }
    return faults;
}"""


@cache
def _themes():
    folder = next(x for x in map(Path, jupyter_path("voila", "themes")) if x.is_dir())
    return {
        name: (folder / f"@jupyterlab/theme-{name}-extension/index.css").read_text("utf-8")
        for name in ("light", "dark")
    }


def serious_faults(page):
    """All that axe-core calls serious or critical. No element and no default rule is left out."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ const define = undefined; {AXE_SCRIPT}\n}}")
    return page.evaluate(_AUDIT, _themes())


def expect_accessible(page, name):
    faults = serious_faults(page)
    assert not faults, f"On the screen '{name}':\n" + "\n".join(faults)
