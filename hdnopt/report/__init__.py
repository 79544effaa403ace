"""Terminal, HTML, workbook and matplotlib renderings of results. Each loads its library when first used."""

from hdnopt._lazy import lazy_exports

_HOMES = {
    "show": "hdnopt.report.terminal",
    "progress_bar": "hdnopt.report.bar",
    "write_report": "hdnopt.report.folder",
    "plot": "hdnopt.report.figures",
    "save_figures": "hdnopt.report.figures",
    "fragment": "hdnopt.report.page",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
