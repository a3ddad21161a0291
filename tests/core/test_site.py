"""The site file, and the sensor and edge files that it names."""

import re
from pathlib import Path

import numpy as np
import pytest

from motewatch import InputError, load_site
from motewatch.site import Edge, model
from motewatch.site.chain import chain_of

SITE = 'name = "yard"\n\n[sensors]\nfile = "sensors.csv"\nradius = 8\n'
GRAPH = SITE + '[graph]\nedges = "edges.csv"\n'
INLINE = 'name = "yard"\n[sensors]\nlist = [\n  { id = 1, x = 0, y = 0 },\n  %s,\n]\n'
SENSORS = "id,x,y\na,0,0\nb,5,0\n"
MANUAL = Path(__file__).parents[2] / "docs" / "site-file.md"


@pytest.fixture
def load(tmp_path):
    def load(site=SITE, sensors=SENSORS, edges="from,to\n", **options):
        for name, text in (("site.toml", site), ("sensors.csv", sensors), ("edges.csv", edges)):
            (tmp_path / name).write_text(text, encoding="utf-8", newline="")
        return load_site(tmp_path / "site.toml", **options)

    return load


def refusal(load, *files, **named_files):
    with pytest.raises(InputError) as caught:
        load(*files, **named_files)
    return caught.value.file.name, caught.value.line, caught.value.cause


def test_a_cell_overrides_the_site_which_overrides_the_default(load):
    a, b = load(sensors="id,x,y,radius,p_detect,room\n007,1,2,,,hall\nb,3,4,2.5,0.6,\n").sensors
    assert (a.id, a.x, a.y, a.radius, a.p_detect) == ("007", 1, 2, 8, 0.8)
    assert (b.radius, b.p_detect) == (2.5, 0.6)


def test_files_from_a_european_spreadsheet_and_a_windows_editor(load):
    sensors = "\ufeffID;X;Y;P detect;Reporting;\r\n1,5;0,5;-2;0,75;LEVEL;\r\n"
    (sensor,) = load("\ufeff" + SITE.replace("\n", "\r\n"), sensors).sensors
    assert (sensor.id, sensor.x, sensor.y) == ("1,5", 0.5, -2)
    assert (sensor.p_detect, sensor.reporting) == (0.75, "level")


def test_keys_and_choices_may_be_in_any_case(load):
    shouted = SITE.replace("[sensors]", "[Sensors]").replace("radius", "RADIUS")
    site = load(f'Tracker = "Occam"\ntimezone = "europe/berlin"\n{shouted}reporting = "LEVEL"\n')
    assert site == load(
        f'tracker = "occam"\ntimezone = "Europe/Berlin"\n{SITE}reporting = "level"\n'
    )


def test_the_encoding_holds_for_the_site_file_and_the_files_that_it_names(tmp_path):
    site = 'encoding = "windows-1251"\n' + GRAPH.replace("yard", "двор").replace(
        "edges.", "a\\\\e."
    )
    (tmp_path / "a").mkdir()
    name = "кухня"
    files = {
        "site.toml": site,
        "sensors.csv": f"id\n{name}\nb\n",
        "a/e.csv": f"from,to\n{name},b\n",
    }
    for file, text in files.items():
        (tmp_path / file).write_bytes(text.encode("cp1251"))
    loaded = load_site(tmp_path / "site.toml")
    assert (loaded.name, loaded.graph.edges) == ("двор", [Edge(name, "b")])


@pytest.mark.parametrize(
    "sensors",
    [
        "Sensor\n\nNode ID;Easting (cm);Northing (cm);Range\n1;0;0;NA\n2;500;250;\n",
        "name,id,x_m,y_m\nporch,1,0,0\nshed,2,5,2.5\n",
        "# mote id host x y\n\nmote\t1\tn/a\t0\t0\nmote 2 10.0.0.2 5 2.5 37.9 -122.3 # far\n",
        'Layout\n"mote";"1";"n/a";"0";"0"\n"mote";"2";"n/a";"5";"2,5"\n',
        "kind,id,x,y\nmote,1,0,0\nmote,2,5,2.5\n",
        '[{"id": 1, "x": 0, "y": 0},\n {"id": "2", "x": 5, "y": 2.5, "radius": null}]',
    ],
)
def test_sensor_and_edge_lists_in_other_forms_give_the_same_site(load, sensors):
    clean = load(GRAPH, "id,x,y\n1,0,0\n2,5,2.5\n", "from,to,one_way\n1,2,1\n")
    assert load(GRAPH, sensors, "Source\tTarget\tDirected\n1.0\t2.0\tTRUE\n") == clean


def test_defaults_follow_the_tracker_and_the_inner_radius(load):
    assert load().sensors[0].p_false == 0.05
    assert load(tracker="occam").sensors[0].p_false == 0
    assert load(SITE + "p_false = 0.1\n", tracker="occam").sensors[0].p_false == 0.1
    assert load(SITE + "inner_radius = 4\n").sensors[0].p_detect == 0.5
    assert load(SITE + "inner_radius = 4\np_detect = 0.9\n").sensors[0].p_detect == 0.9


def test_a_polygon_is_corners_or_wkt_and_its_centre_is_the_default_position(load):
    numbered, inline = load(INLINE % '{ id = "p", polygon = [[0, 0], [6, 0], [0, 3]] }').sensors
    (listed,) = load(sensors='id,polygon\np,"POLYGON ((0 0, 6 0, 0 3, 0 0))"\n').sensors
    assert numbered.id == "1"
    for sensor in (inline, listed):
        assert (sensor.polygon, sensor.x, sensor.y) == (((0, 0), (6, 0), (0, 3)), 2, 1)


def test_learned_figures_are_optional(load):
    a, b = load(SITE + "hold = 0.2\n", "id,hold,fault,radius_error\na,,,\nb,0,Dead,0.4\n").sensors
    assert (a.hold, a.fault, a.radius_error) == (0.2, None, None)
    assert (b.hold, b.fault, b.radius_error) == (0, "dead", 0.4)


def test_edges_go_both_ways_unless_marked(load):
    site = load(GRAPH, edges="From,To,One way\na,b,\nb,a,yes\n")
    assert site.graph.edges == (Edge(start="a", end="b"), Edge(start="b", end="a", one_way=True))


def test_what_the_edges_leave_unsaid_of_the_chances_is_shared_evenly(load):
    sensors = "id,p_start\na,0.4\nb,\nc,\nd,\n"
    edges = "from,to,one_way,p\na,b,1,0.2\na,c,,\nc,b,1,\nb,b,,0.9\nb,a,1,\n"
    chain = chain_of(load(GRAPH, sensors, edges))
    matrix = np.diag(chain.stay)
    matrix[chain.origins, chain.ends] = chain.chances
    expected = [[0.4, 0.2, 0.4, 0], [0.1, 0.9, 0, 0], [0.25, 0.25, 0.5, 0], [0, 0, 0, 1]]
    assert matrix == pytest.approx(np.array(expected))
    assert chain.start == pytest.approx([0.4, 0.2, 0.2, 0.2])


def test_p_stay_counts_in_the_sum_of_a_sensors_chances(load):
    *place, said = refusal(load, GRAPH + "p_stay = 0.5\n", edges="from,to,p\na,b,0.7\n")
    assert place == ["edges.csv", 2]
    assert "add up to 1.2, with p_stay," in said


def test_a_corridor_with_two_sensors_at_one_place_is_refused_at_the_second(load):
    *place, said = refusal(load, 'tracker = "corridor"\n' + SITE, "id,x,y\na,0,0\nb,1,0\nc,0,0\n")
    assert place == ["sensors.csv", 4]
    assert "'c' is at the same place as 'a'" in said


@pytest.mark.parametrize(
    ("site", "line", "cause"),
    [
        (SITE + "raduis = 3\n", 6, "unknown key 'raduis'; did you mean 'radius'?"),
        (SITE + "period = 2\n", 6, "'period' belongs at the top"),
        ("max_speed = 2\n" + SITE, 1, "'max_speed' belongs under [targets]"),
        (SITE + "[target]\n", 6, "did you mean 'targets'?"),
        ("targets = 3\n" + SITE, 1, "targets must be a table"),
        (SITE + "p_detect = 80\n", 6, "p_detect should be less than or equal to 1, not 80"),
        (SITE + "[targets]\nmax_speed = nan\n", 7, "max_speed should be a finite number"),
        ("\nperiod = 0\n" + SITE, 2, "period should be greater than or equal to 0.01"),
        (SITE + "p_false = 0,1\n", 6, "is not valid TOML"),
        (SITE + "p_false = 0,1\n", 6, "write numbers with a decimal point"),
        (SITE.replace('"yard"', "\u201cyard\u201d"), 1, "use straight quotes"),
        (SITE + "Radius = 3\n", 5, "'radius' is given twice"),
        (SITE + "[Targets]\nMax_Speed = -1\n", 7, "max_speed should be greater"),
        ('timezone = "berlin"\n' + SITE, 1, "did you mean 'Europe/Berlin'?"),
        ('encoding = "rot13"\n' + SITE, 1, "encoding must be a code page"),
        ("origin = [120, 30]\n" + SITE, 1, "origin must be [latitude, longitude]"),
        pytest.param(SITE + "a = " + "[" * 33 + "]" * 33, 6, "nested more than 32", id="deep"),
        pytest.param(SITE + "a." * 40_000 + "a = 1", 6, "nested more than 32", id="dotted"),
        pytest.param(SITE + "hold = " + "1" * 5000, 6, "is not valid TOML", id="digits"),
        (SITE.replace("yard", "a/b"), 1, "name must be up to 64 letters"),
        (SITE.replace('name = "yard"', ""), None, "name is required"),
        ('name = "yard"\n', None, "needs either [sensors] or [reports]"),
        (SITE + "[reports]\n", 6, "needs either [sensors] or [reports]"),
        (SITE + "list = []\n", 3, "needs either a file or a list"),
        (SITE.replace("sensors.csv", "absent.csv"), 4, "there is no file"),
        pytest.param(SITE.replace("sensors.csv", "a" * 300), 4, "cannot be read", id="long"),
        ('name = "r"\n[reports]\nbounds = [0, 0, 0, 5]\n', 3, "with x0 < x1"),
        ('name = "r"\n[reports]\nbounds = [0, 0, 5]\n', 3, "bounds has too few items"),
        (INLINE % '{ id = "1" }', 5, "the sensor id '1' appears twice"),
        (INLINE % "{ id = 2, radios = 1 }", 5, "did you mean 'radius'?"),
        (INLINE % "{ id = 2, polygon = [[0, 0], [1, 1]] }", 5, "three or more"),
        ('name = "y"\n[[sensors.list]]\nid = 1\n[[sensors.list]]\nx = 1\n', 4, "id is required"),
    ],
)
def test_a_mistake_in_the_site_file_is_named_with_its_line(load, site, line, cause):
    *place, said = refusal(load, site)
    assert place == ["site.toml", line]
    assert cause in said


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("sensors", "id,x,y\n", None, "lists no sensors"),
        ("sensors", "id,x,y,raduis\n", 1, "did you mean 'radius'?"),
        ("sensors", SENSORS + "a,1,1\n", 4, "appears twice"),
        ("sensors", SENSORS + ",1,1\n", 4, "id is required"),
        ("sensors", SENSORS + "c,1,\n", 4, "x and y must be given together"),
        ("sensors", SENSORS + "c,1,N/A\n", 4, "y should be a valid number, not 'N/A'"),
        ("sensors", "id,inner_radius\na,9\n", 2, "inner_radius needs a radius"),
        ("sensors", "id,p_false\na,0.9\n", 2, "must be below p_detect"),
        ("sensors", 'id,polygon\na,"POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"\n', 2, "not a simple"),
        ("sensors", "id,hold\na,1\n", 2, "hold should be less than 1"),
        ("sensors", "id,fault\na,ok\n", 2, "fault should be 'dead' or 'stuck'"),
        ("sensors", SENSORS + "Total,5,0\n", 4, "a row of totals"),
        ("sensors", "id,x (px),y (px)\na,1,2\n", 2, "x is in 'px'"),
        ("sensors", "a,0,0\nnode,5,0\nc,1,1\n", 2, "needs a header row"),
        ("sensors", "id,X,Y\na,13.4,52.5\nb,13.401,52.5\n", 3, "name them longitude and lat"),
        ("sensors", "# yard\nmote 1 n/a 0 0\nmote 2 n/a 5\n", 3, "'mote ID HOST X Y'"),
        ("edges", "from,to\na,b\na,c\n", 3, "the site has no sensor 'c'"),
        ("edges", "from,to,p\na,b,1.5\n", 2, "p must be from 0 to 1, not 1.5"),
        (
            "edges",
            "from,to,p\na,a,0.7\nb,b,\na,b,0.6\n",
            4,
            "at 'a' and of leaving it add up to 1.3",
        ),
        ("edges", "from,to,p\na,b,0.2\na,a,0.3\n", 3, "add up to 0.5 and not to 1"),
        ("edges", "from,to,p\na,b,0.2\nb,a,0.3\n", 3, "has another p on line 2"),
        ("sensors", "id,p_start\na,0.7\nb,0.7\nc,\n", 3, "p_start adds up to 1.4"),
        ("sensors", "id,p_start\na,0.2\nb,0.2\n", 3, "p_start adds up to 0.4"),
        ("edges", "from,to,one_wy\na,b,1\n", 1, "did you mean 'one_way'?"),
        ("edges", "from,to,one_way\na,b,maybe\n", 2, "one_way must be 1 or 0"),
    ],
)
def test_a_mistake_in_a_named_file_is_named_with_its_line(load, name, text, line, cause):
    *place, said = refusal(load, GRAPH, **{name: text})
    assert place == [f"{name}.csv", line]
    assert cause in said


def test_any_value_under_any_key_loads_or_is_refused_at_a_line(load):
    values = ["-1", "1e999", "true", '""', '"a"', "[]", "[[1]]", "[{}]", "{ a = 1 }", "2024-01-01"]
    tables = {
        "sensors": ["file", "list", *model.FIGURE_KEYS],
        "graph": model.Graph.model_fields,
        "targets": model.Targets.model_fields,
        "gateway": model.Gateway.model_fields,
        "mcmcda": model.Mcmcda.model_fields,
    }
    sound = {"name": '"yard"', "sensors.file": '"sensors.csv"', "graph.edges": '"edges.csv"'}
    keys = ["name", "tracker", "period", *(f"{t}.{k}" for t, ks in tables.items() for k in ks)]
    sites = [
        "".join(f"{k} = {v}\n" for k, v in (sound | {key: value}).items())
        for key in keys
        for value in values
    ]
    sites += [INLINE % f"{{ id = 2, {k} = {v} }}" for k in model.SENSOR_KEYS for v in values]
    lines = []
    for site in sites:
        try:
            load(site)
        except InputError as error:
            lines.append(error.line)
    assert len(sites) / 2 < len(lines) < len(sites)
    assert None not in lines


def test_the_manual_names_every_key_and_its_examples_load(load):
    manual = MANUAL.read_text(encoding="utf-8")
    tables = model.Site, model.Reports, model.Targets, model.Occam, model.Particle
    keys = {key for table in (*tables, model.Mcmcda) for key in table.model_fields}
    keys |= set(model.SENSOR_KEYS)
    assert keys <= set(re.findall(r"`\[?(\w+)\]?`", manual))
    for page, table in (("graph.md", model.Graph), ("corridor.md", model.Corridor)):
        named = re.findall(r"`(\w+)`", MANUAL.with_name(page).read_text(encoding="utf-8"))
        assert set(table.model_fields) <= set(named)
    (sensors,) = re.findall(r"```csv\n(.*?)```", manual, re.DOTALL)
    sites = [load(text, sensors) for text in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
    assert [len(site.sensors) for site in sites] == [3, 2]
