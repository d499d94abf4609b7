"""The report's style sheet."""

from geopatch.report.drawing import BLUE, EMPTY, INK, MUTED, ORANGE, RULE

STYLE = f":root {{ --ink: {INK}; --muted: {MUTED}; --rule: {RULE}; --tint: {EMPTY}; "
STYLE += f"--good: {BLUE}; --bad: {ORANGE}; }}"
STYLE += """
* { box-sizing: border-box; }
body { margin: 0; background: white; color: var(--ink); overflow-wrap: anywhere;
  font: 16px/1.55 system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif; }
main { max-width: 1120px; margin: 0 auto; padding: 40px 24px 56px; }
h1 { font-size: 2rem; line-height: 1.2; margin: 0 0 6px; }
h2 { font-size: 1.3rem; margin: 44px 0 8px; padding-top: 20px; border-top: 1px solid var(--rule); }
h3 { font-size: 1rem; margin: 28px 0 4px; }
p, ul { max-width: 50em; margin: 8px 0; }
header p { max-width: none; }
header p, figcaption, footer, .card p { color: var(--muted); }
.cards { display: grid; gap: 16px; margin: 24px 0;
  grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)); }
.card { background: var(--tint); border-radius: 8px; padding: 14px 18px; }
.card h3 { margin: 0; font-size: 0.9rem; }
.card strong { font-size: 1.9rem; line-height: 1.35; color: var(--good); }
.card small { font-size: 1rem; overflow-wrap: anywhere; }
.card.bad strong { color: var(--bad); }
.card p { margin: 0; font-size: 0.88rem; }
aside { border-left: 4px solid var(--bad); background: #fdf4ec; border-radius: 0 8px 8px 0;
  padding: 12px 18px; }
aside h3 { margin: 0; }
aside ul { max-width: none; padding-left: 20px; }
.figures { display: grid; gap: 20px 28px; margin: 16px 0; grid-template-columns: 1fr 1fr; }
.figures.wide { grid-template-columns: 1fr; max-width: 940px; }
figure { margin: 0; break-inside: avoid; }
img { display: block; width: 100%; height: auto; }
figcaption { font-size: 0.88rem; padding-left: 8%; }
.wide figcaption { padding-left: 4.8%; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: 8px 0; font-size: 0.92rem; white-space: nowrap;
  font-variant-numeric: tabular-nums; }
th, td { padding: 5px 14px; text-align: right; border-bottom: 1px solid var(--tint); }
th { border-bottom-color: var(--rule); }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
pre { background: var(--tint); border-radius: 8px; padding: 12px 16px; white-space: pre-wrap; }
pre, code { font: 0.86rem/1.5 ui-monospace, Menlo, Consolas, monospace; }
footer { margin-top: 36px; font-size: 0.82rem; }
@media screen and (max-width: 720px) { .figures { grid-template-columns: 1fr; } }
"""
