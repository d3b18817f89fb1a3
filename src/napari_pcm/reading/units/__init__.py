"""The one decision on units: `cells` for tables and their pictures, `drawings` for GeoJSON."""
