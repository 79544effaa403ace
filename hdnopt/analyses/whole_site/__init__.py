"""`[whole_site]`: from the streams of several zones to their networks, pipes and utility plant."""

from hdnopt.analyses.whole_site.design import design_site
from hdnopt.analyses.whole_site.results import SiteDesign

__all__ = ["SiteDesign", "design_site"]
