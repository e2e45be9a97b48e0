import pytest

from symfit_lin.errors import DataError


@pytest.mark.parametrize(
    ("head", "separator", "names"),
    [
        ("", ",", [1, 2]),
        ("Results of the run\n", ",", [1, 2]),
        ("# My data\n", " ", [1, 2]),
        ("# t y\n", " ", ["t", "y"]),
        ("# t y\n", ",", ["t", "y"]),
        ("% note\n% t, y\n", ",", ["t", "y"]),
        (",y\n", ",", [1, "y"]),
        ("t y\n--- ---\n", " ", ["t", "y"]),
        ("t\ty\nEnd Comments\n", "\t", ["t", "y"]),
        ("Time (s) Signal [m V]\n", " ", ["Time (s)", "Signal [m V]"]),
        ("Time s   Signal V\n", " ", ["Time s", "Signal V"]),
        ("Time;Signal\ns;mV\n", ";", ["Time (s)", "Signal (mV)"]),
        ("T,n\n[K],-\n", ",", ["T (K)", "n"]),
        ("Time\tSignal\ns\tV\n\tsample 1\n", "\t", ["Time (s)", "Signal (V)"]),
        ("# of cells,y\n", ",", ["# of cells", "y"]),
        ("#t\ty\n#s\tV\n", "\t", ["t (s)", "y (V)"]),
        ("Details,\ntime,flow\n", ",", ["time", "flow"]),
        ('"Age","Batt"\n"TS","Volts"\n"","Min"\n', ",", ["Age (TS)", "Batt (Volts)"]),
    ],
)
def test_names_and_units_are_found(columns, head, separator, names):
    body = "1.5 2\n3 4\n".replace(" ", separator)
    assert columns(head + body) == dict(zip(names, [[1.5, 3], [2, 4]], strict=True))


@pytest.mark.parametrize("text", ['"x" "y"\n"1" 1.5 2\n"2" 2.5 3\n', "     x  y\n1  1.5  2\n2  2.5  3\n"])
def test_row_names_do_not_shift_the_names(columns, text):
    assert columns(text) == {1: [1, 2], "x": [1.5, 2.5], "y": [2, 3]}


def test_names_that_are_numbers_are_doubted_until_confirmed(read, columns):
    text = "nm,400,500\n1,0.1,0.2\n2,0.3,0.4\n"
    assert "header=1" in read(text).cautions[None]
    assert list(read(text).frame) == list(columns(text, header=1)) == ["nm", "400", "500"]


def test_a_title_with_a_number_is_no_row(read):
    assert read("Run 7\n1 2 3\n4 5 6\n").frame.to_dict("list") == {1: [1, 4], 2: [2, 5], 3: [3, 6]}


def test_too_few_names_are_doubted(read):
    assert "2 names for 4 columns" in read("x,y\n1,5,2,5\n2,5,3,5\n").cautions[None]


def test_repeated_names_are_numbered(read):
    loaded = read("x,y,x,y\n1,2,3,4\n")
    assert list(loaded.frame) == ["x", "y", "x_2", "y_2"]
    assert "'x_2'" in loaded.cautions[None]


def test_header_and_skip_count_lines_of_the_file(read, columns):
    text = "9,9\na,b\nfoo,bar\n1,2\n3,4\n"
    assert columns(text, header=2) == {"a (foo)": [1, 3], "b (bar)": [2, 4]}
    assert columns(text, skip=1, header=False) == {1: [1, 3], 2: [2, 4]}
    assert columns(text, skip=4) == {1: [3], 2: [4]}
    with pytest.raises(DataError, match="line 9 holds no names"):
        read(text, header=9)


@pytest.mark.parametrize("top", ["land,2000,2001", "land,0,5"])
def test_numbers_above_labelled_rows_are_names(read, top):
    loaded = read(top + "\nA,10.5,20\nB,3,4.5\n")
    assert list(loaded.frame) == top.split(",")
    assert "header=1" in loaded.cautions[None]


def test_two_lines_that_could_both_be_names_are_doubted(read):
    assert "header=1" in read("Distance,Time\nfurlong,fortnight\n1,2\n3,4\n").cautions[None]


def test_a_damaged_first_row_is_reported(read):
    assert "line 2: '1;2'" in read("x,y\n1;2\n3,4\n5,6\n").cautions[None]


def test_names_that_repeat_a_label_are_doubted(read):
    assert "header=False" in read("b,oops\na,1\nb,2\n").cautions[None]


def test_a_title_with_a_number_is_no_labelled_row(read):
    assert read("Operator: Ann\nRun 7\na 1 u\nb 2 v\nc 3 w\n").frame[1].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("site,flow,stage\n5s,15s,10d\n", ["site", "flow", "stage"]),
        ("id,mass,age\nint,float64,date\n", ["id", "mass", "age"]),
        ("t,p,q\n%d,%8.3f,F6.2\ns,Pa,V\n", ["t (s)", "p (Pa)", "q (V)"]),
        ("t,air,soil\nTS,Deg C,Deg C\nSmp,Avg,Avg\n", ["t (TS)", "air (Deg C)", "soil (Deg C)"]),
        ("time,left,right\ns,V,V\nclock,probe one,probe two\n", ["time (s)", "left (V)", "right (V)"]),
        ("Sys,Gas,Gas\nobs,flux,conc\n,mol m⁻² s⁻¹,ppm\n", ["obs", "flux (mol m⁻² s⁻¹)", "conc (ppm)"]),
        (
            "time,lat,sst\nUTC,degrees_north,degree_C\n",
            ["time (UTC)", "lat (degrees_north)", "sst (degree_C)"],
        ),
        ("Model,Serial,Site\n\ndate,time,number\n", ["date", "time", "number"]),
    ],
)
def test_names_need_not_be_the_last_line_of_the_header(columns, head, names):
    assert list(columns(head + "1,2,3\n4,5,6\n")) == names


def test_a_chosen_line_of_names_gets_no_data_types_as_units(columns):
    assert list(columns("site,flow\n5s,15s\n1,2\n", header=1)) == ["site", "flow"]


def test_the_names_of_curves_side_by_side_stay_the_names(read):
    assert list(read("a,b,c,d\nnm,Abs,nm,Abs\nx,y,x,y\n1,2,3,4\n", skip=1).frame)[:2] == ["x", "y"]
    assert list(read("one,1st,two,2nd\nx,y,x,y\n1,2,3,4\n").frame) == ["x", "y", "x_2", "y_2"]


def test_descriptions_under_the_names_are_doubted_also_below_a_title(read):
    assert "header=2" in read("Survey\nid,len,wt\nNumber,Length,Weight\n1,2,3\n").cautions[None]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("\tPt\tTime\tFreq\n\t#\ts\tHz\n\t0\t1\t2\n", ["Pt (#)", "Time (s)", "Freq (Hz)"]),
        ("\tRH\tTime\tFreq\n\t%\ts\tHz\n\t0\t1\t2\n", ["RH (%)", "Time (s)", "Freq (Hz)"]),
        ("n,RH,Time\n,%,s\n0,1,2\n", ["n", "RH (%)", "Time (s)"]),
        ("RH Time Freq\n% s Hz\n0 1 2\n", ["RH (%)", "Time (s)", "Freq (Hz)"]),
        ("#\tt\ty\n0\t1\t2\n", ["#", "t", "y"]),
        ("#\tt\ty\n1\t2\n", ["t", "y"]),
        ("#,t,y\n#,s,V\n1,2\n", ["t (s)", "y (V)"]),
        ("|  ra  | dec  |\n|double|double|\n| deg  | deg  |\n  1.5    2.5\n", ["ra (deg)", "dec (deg)"]),
    ],
)
def test_a_marker_at_the_start_of_a_header_line_shifts_nothing(columns, text, names):
    assert list(columns(text)) == names


@pytest.mark.parametrize("rows", [3, 700])
@pytest.mark.parametrize("options", [{}, {"header": 1}])
def test_a_value_that_stands_once_under_its_name_holds_for_every_row(columns, rows, options):
    text = "X,CH1,Start,Step,\nSequence,Volt,-2e-06,1e-08,\n" + "".join(f"{i},0.5,\n" for i in range(rows))
    found = columns(text, **options)
    assert found["X (Sequence)"] == list(range(rows))
    assert (found["Start"], found["Step"]) == ([-2e-6] * rows, [1e-8] * rows)


def test_a_value_under_a_name_is_no_constant_if_a_later_row_has_another(read):
    loaded = read("X,CH1,Gain\nn,V,2\n" + "1,0.5,\n" * 300 + "2,0.5,4\n")
    assert loaded.frame["Gain"].count() == 1
    assert "line 303" in loaded.cautions[None]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Title\tdye\nMode\tUV\nPoints\t3\nXYDATA\n", "1\t2\n"),
        ("Data type\tUV\nPoints\t3\nXYDATA\n", "1\t2\n"),
        ("_VERSION=2\n_DATE='4-Mar 20:59'\n_COUNTS\n", "1 2\n"),
        ("#SPECTRUM    : starts here\n", "1,2\n"),
    ],
)
def test_settings_are_not_taken_for_names(columns, head, row):
    assert columns(head + row * 6) == {1: [1] * 6, 2: [2] * 6}
