"""The writer of each format that outputs.formats may name. Each is imported when it is used."""

from gridemis.export.writer import Writer
from gridemis.runtime.on_demand import OnDemand

FORMATS: OnDemand[type[Writer]] = OnDemand.importing(
    "gridemis.export",
    {
        "geotiff": "geotiff:GeoTiff",
        "gpkg": "gpkg:GeoPackage",
        "cmaq": "grid_models.cmaq.gridded:Cmaq",
        "cmaq_fires": "grid_models.cmaq.fires:CmaqFires",
        "camx": "grid_models.camx:Camx",
        "camx_binary": "grid_models.camx_binary:CamxBinary",
        "wrfchem": "grid_models.wrfchem.wrfchemi:WrfChem",
        "wrffirechemi": "grid_models.wrfchem.fires:WrfFires",
        "hemco": "grid_models.hemco:Hemco",
        "smoke": "smoke.writer:Smoke",
        "teds": "teds:Teds",
        "iscst3": "decks:DeckFiles",
        "aermod": "decks:DeckFiles",
    },
)
