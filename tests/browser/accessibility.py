"""Checking a screen with axe-core, in the light theme and the dark."""

from functools import cache
from pathlib import Path

from axe_playwright_python.base import AXE_SCRIPT
from jupyter_core.paths import jupyter_path

# The theme is switched in place, by the style sheet and the attribute that Jupyter itself sets.
_AUDIT = """async (themes) => {
    const { jpThemeName: hasThemes, voila } = document.body.dataset;
    // Every page is ours from top to bottom, except JupyterLab's.
    const ours = hasThemes && !voila ? "[class*=timlab]" : document;
    // axe-core would take all that is scrolled out of sight in Voilà's panels to be hidden.
    const unclipped = `#main, #jp-main-content-panel { overflow: visible !important }`;
    const faults = [];
    const audit = async (theme, options) => {
        for (const fading of document.getAnimations())
            if (fading instanceof CSSTransition) fading.finish();
        const briefly = { resultTypes: ["violations"], selectors: false };
        const { violations } = await axe.run(ours, { ...options, ...briefly });
        for (const { id, nodes } of violations)
            for (const { impact, html, failureSummary } of nodes)
                if (impact === "serious" || impact === "critical")
                    faults.push(`${id}, ${theme}: ${html.slice(0, 240)}\\n${failureSummary}`);
    };
    const wasLight = document.body.dataset.jpThemeLight;
    const [present, other] = wasLight === "false" ? ["dark", "light"] : ["light", "dark"];
    await new Promise((resolve) => setTimeout(resolve, 70));  // For theme.js to label new parts.
    const sheet = document.body.appendChild(document.createElement("style"));
    sheet.textContent = unclipped;
    try {
        // This rule is among the slowest, and its findings are never more than moderate.
        await audit(present, { rules: { region: { enabled: false } } });
        if (hasThemes) {
            sheet.textContent += themes[other];
            document.body.dataset.jpThemeLight = other === "light";
            await audit(other, { runOnly: ["color-contrast", "link-in-text-block"] });
        }
    } finally {
        sheet.remove();
        if (hasThemes) document.body.dataset.jpThemeLight = wasLight;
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
    """All that axe-core calls serious or critical. No element of ours is left out."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"() => {{ const define = undefined; {AXE_SCRIPT}\n}}")
    return page.evaluate(_AUDIT, _themes())


def expect_accessible(page, name):
    faults = serious_faults(page)
    assert not faults, f"On the screen '{name}':\n" + "\n".join(faults)
