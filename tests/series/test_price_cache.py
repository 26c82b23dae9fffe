import json

from edgectl.series.price_feeds.cache import PriceCache
from edgectl.settings.prices import PriceSettings

OF_THE_RELEASE = {
    "format": 1,
    "source": "71d7868f42c7ede94526d25891b20c4c0166aa5fa414dcdf2290fbcf150b6773",
    "edges_s": [0.0, 3600.0],
    "prices_per_mwh": [5.0],
}


def test_stored_prices_outlive_new_keys_of_settings_until_one_is_set(tmp_path):
    (tmp_path / "prices.json").write_text(json.dumps(OF_THE_RELEASE))
    same, other = (PriceSettings(feed="awattar", area="AT", stamps=each) for each in (None, "end"))
    assert PriceCache(same, tmp_path).load().values.tolist() == [5]
    assert PriceCache(other, tmp_path).load().values.tolist() == []
