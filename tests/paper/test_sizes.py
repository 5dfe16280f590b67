from mvcheck.paper.sizes import PROFILES, PUBLISHED


def test_the_paper_profile_departs_only_in_numbers_of_systems():
    departures = {
        name: size.departures(PUBLISHED[name]) for name, size in PROFILES["paper"].items()
    }
    assert {name: changes for name, changes in departures.items() if changes} == {
        "paths": ["systems = 400 (published: 1)"],
        "fine-step": ["systems = 256 (published: 6000)"],
        "tamed-from-afar": ["systems = 128 (published: 1000)"],
    }
