"""The floor plan."""

import io

import pytest
from PIL import Image
from support.field import write_small_site
from support.service import serving

ANCHORS = [{"pixel": [0, 0], "place": [0, 15]}, {"pixel": [40, 30], "place": [20, 0]}]


def picture(kind, size=(40, 30), **options):
    file = io.BytesIO()
    Image.new("L", size).save(file, kind, **options)
    return file.getvalue()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    with serving("run", write_small_site(folder), "--data", folder / "data") as service:
        yield service


def put(service, route, **body):
    return service.http.put(service.site_path + route, **body)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP"])
def test_a_plan_is_uploaded_placed_and_removed(service, kind):
    assert put(service, "/plan", json={"anchors": ANCHORS}).status_code == 404
    image = put(service, "/plan/image", content=picture(kind)).json()["image"]
    assert (image["width"], image["height"]) == (40, 30)
    put(service, "/plan", json={"anchors": ANCHORS})
    assert service.get("/plan") == {"image": image, "anchors": ANCHORS}
    served = service.http.get(f"{service.site_path}/plan/image")
    assert (served.content, served.headers["content-type"]) == (
        picture(kind),
        f"image/{kind.lower()}",
    )
    assert service.http.delete(f"{service.site_path}/plan").status_code == 204
    assert service.get("/plan") == {"image": None, "anchors": None}


def test_a_photograph_has_the_size_at_which_it_is_shown(service):
    exif = Image.Exif()
    exif[0x0112] = 6
    image = put(service, "/plan/image", content=picture("JPEG", exif=exif)).json()["image"]
    assert (image["width"], image["height"]) == (30, 40)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "whole PNG"),
        (b'<svg xmlns="http://www.w3.org/2000/svg"><script>1</script></svg>', "whole PNG"),
        (picture("PNG")[:-20], "whole PNG"),
        (picture("GIF"), "whole PNG"),
        (picture("PNG", (20_000, 1)), "16,384 pixels"),
    ],
    ids=["empty", "svg", "cut", "gif", "wide"],
)
def test_another_file_is_refused_and_the_plan_stays(service, body, cause):
    plan = put(service, "/plan/image", content=picture("PNG")).json()
    refused = put(service, "/plan/image", content=body)
    assert (refused.status_code, cause in refused.json()["detail"]) == (422, True)
    assert service.get("/plan") == plan


def test_anchors_at_one_place_are_refused(service):
    refused = put(service, "/plan", json={"anchors": [ANCHORS[0]] * 2})
    assert "must be apart" in refused.json()["detail"]
