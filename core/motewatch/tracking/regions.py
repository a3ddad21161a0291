from motewatch.site.footprints import mean_radius as region_radius
from motewatch.site.footprints import outer_radius

__all__ = ["outer_radius", "region_radius"]
