"""Files as people type them are read rightly, read with a warning, or refused."""

import re
from dataclasses import replace

import pytest

from rotation_env import InputError, Worker
from tests.rotation_env.typed_tables import (
    BOX,
    CREW,
    DISRUPTED,
    HEADER,
    assert_true_demands,
    beside,
    inserted,
    read,
    renamed,
    table,
)

NIGHT = "22:00,23:00,0:00,1:00"
UNKNOWN_UNITS = {
    "weight": [
        "weight (100 g)",
        "weight (kg x 10)",
        "weight (%)",
        "weight (#)",
        "box weight (kg/h)",
    ],
    "frequency": [
        "frequency (s)",
        "frequency (min/lift)",
        "frequency (s per lift)",
        "frequency (10/min)",
        "lifts per shift",
    ],
    "distance": ["distance (cm²)", "distance (0.1 m)"],
}

READ = {
    "pm at the end of a span": table(
        hours="11:00 am-12:00 pm,12:00-1:00 pm,1:00-2:00 pm,2:00-3:00 pm"
    ),
    "a span that ends at noon": table(hours="10-11 am,11-12 pm,12-1 pm,1 to 2 pm"),
    "a span that ends at midnight": table(hours="10-11 pm,11-12 am,12-1 am,1-2 am"),
    "spans with dates": table(
        hours=",".join(
            f"2026-03-02 {h}:00 - 2026-03-02 {h + 1}:00" for h in range(10, 14)
        )
    ),
    "times with a zone": table(
        hours=",".join(f"2026-03-02T{hour}:00:00-05:00" for hour in range(10, 14))
    ),
    "bare spans": table(hours="11-12,12-1,1-2,2-3"),
    "pm on some hours": table(hours="11:00 am,12:00,1:00,2:00 pm"),
    "times without a colon": table(hours="2200,2300,0000,0100"),
    "a split shift on the 24-hour clock": table(hours="6:00,7:00,16:00,17:00"),
    "totals": [
        *inserted(table(), 5, "Day 1 total,,,,90,8,112"),
        "2,Total,box,FK,106,8,112",
        ",,AVERAGE,,24.5,2,28",
    ],
    "a day written once": table(days="Mon,,,,Tue,,,"),
    "a task written once": table(task="box,,,", days="1,〃,〃,〃,2,ditto,,"),
    "days as headings": inserted(
        inserted(table(days=""), 5, "Tuesday"), 1, "Monday,,,,,,"
    ),
    "full-width signs": table(height="ＦＫ", distance="２８．０"),
    "a ruled line": inserted(table(), 1, "-,-,-,-,-,-,-"),
    "two files joined": inserted(table(), 5, HEADER),
    "nights under one date each": table(
        ",".join(["2026-03-02"] * 4 + ["2026-03-03"] * 4), NIGHT
    ),
    "nights under two dates": table(
        "28.2.26,28.2.26,1.3.26,1.3.26,1.3.26,1.3.26,2.3.26,2.3.26", NIGHT
    ),
    "nights with a weekend between": table("3/6/26,,3/7/26,,3/9/26,,3/10/26,", NIGHT),
    "nights under weekdays": table("Mon,Mon,Tue,Tue,Tue,Tue,Wed,Wed", NIGHT),
    "nights on the 12-hour clock": table(
        "Mon,Mon,Tue,Tue,Tue,Tue,Wed,Wed", "10:00,11:00,12:00,1:00"
    ),
    "nights with numbered hours": table("2026-03-02,,2026-03-03,,,,2026-03-04,"),
    "remarks in the header": renamed("day,hour,task", "# Date (any),Hour (1-4),Task #"),
    "lifts a quarter of an hour": renamed(
        "frequency", "Lifts per 15 min", frequency="30"
    ),
    "lifts a shift": renamed("frequency", "frequency (lifts/8 h)", frequency="960"),
    "a power of minus one": renamed("frequency", "frequency (min⁻¹)"),
    "kg a lift": renamed("weight", "weight (kg/lift)"),
    "a count and free text": beside(
        "id,observer,comment", "7,8,9,10,11,12,13,14", "J. Smith", ",it's in bay B,"
    ),
    "the same weights in pounds": beside("weight (lb)", "46,49,51,53,55,57,60,62"),
    "a title with our units": ["Weights in kg", *table()],
}
WARNED = {
    "a note below": (
        [*table(), "", "Scale was off, says Al, on day 2"],
        r"as notes.* row 11 \('Scale was off",
    ),
    "a lunch row": (inserted(table(), 3, "1,12:00,LUNCH,,,,"), "row 4 .*LUNCH"),
    "totals without a label": ([*table(), ",,,,196,16,224"], r"row 10 \('196"),
    "totals with a remark": (
        [*table(), "Total,,,,196,16,224,scale was off"],
        "row 10 .*scale was off",
    ),
    "a day of averages": (
        table("1,1,1,1,Mean,Mean,Mean,Mean"),
        "day mean .* if it sums up the others",
    ),
    "a unit in the title": (
        ["All distances in inches", *table()],
        "row 1, above the header, .*inches",
    ),
    "units above the header": (
        [",,,,lb,,", *table()],
        "row 1, above the header, .*'lb'",
    ),
    "a record above the header": (
        ["0,1,box,FK,21,2,28", *table()],
        "row 1, above the header",
    ),
    "a unit in an unknown column": (
        beside("Measured in", "lb"),
        r"'Measured in' \(row 2 has 'lb'\)",
    ),
    "a unit in a comment": (
        beside("comment", ",,rate is per hour"),
        "'comment' .row 4",
    ),
    "unknown numbers": (
        beside("Minutes worked", "60,60,30,60"),
        "could matter: 'Minutes worked'",
    ),
    "one unknown number": (beside("Lifters", ",2,,,,,,"), "could matter: 'Lifters'"),
    "unknown flags": (beside("Valid", "Y,Y,N"), "could matter: 'Valid'"),
    "a stop in a status": (beside("Status", "ok,down"), "'Status' .row 3"),
    "a second weight that differs": (beside("load", "21,40"), "could matter: 'load'"),
    "a bare minute": (
        renamed("frequency", "frequency (min)"),
        "read as lifts/min, and not as the time between",
    ),
    "spans of two hours": (
        table(hours="8-10,10-12,12-14,14-16"),
        "'8-10' lasts 120 minutes",
    ),
    "a split shift on the 12-hour clock": (
        table(hours="8:00,10:00,4:00,6:00"),
        "read as 8:00, 10:00, 4:00, 6:00",
    ),
}
REFUSED = {
    **{
        heading: (renamed(demand, heading), f"{re.escape(repr(heading))} names no unit")
        for demand, headings in UNKNOWN_UNITS.items()
        for heading in headings
    },
    "a time in a frequency's cell": (
        table(frequency="2 min"),
        "row 2: frequency must be a number, in lifts/min",
    ),
    "an unknown unit in a row of units": (
        inserted(table(), 1, ",,,,stone,1/min,cm"),
        "row 2: .* got 'stone'",
    ),
    "only an unknown unit in a row": (
        inserted(table(), 1, ",,,,(stone),,"),
        r"row 2: .* got '\(stone\)'",
    ),
    "units that change": (
        inserted(table(), 5, ",,,,lb,,"),
        "row 6: the unit of weight changes to lb",
    ),
    "a second header with other units": (
        inserted(table(), 5, HEADER + " (in)"),
        "row 6: a second header differs",
    ),
    "noon as 12 am": (
        table(hours="10 am,11 am,12 am,1 pm"),
        "could be in more than one order",
    ),
    "two clocks": (
        table(hours="11:00,12:00,13:00,2:00"),
        "could be in more than one order",
    ),
    "half a night": (
        table("Mon,Mon,Tue,Tue,Tue,Tue,Wed,Wed", NIGHT)[:-1],
        "every shift in the file is whole",
    ),
    "an hour under the wrong day": (
        table("1,1,1,2,2,2,2,2", "8:00,9:00,10:00,7:00,8:00,9:00,10:00,11:00"),
        "needs 4",
    ),
    "halves of two days": (table("1,1,2,2,3,3,3,3"), "day 1 .* hour 3, .* is missing"),
    "an event without a lift": (
        [*beside("absent", ""), "1,2,,,,,,W1"],
        "row 10: task is missing",
    ),
    "a task that sounds like a total": (
        [*table(), "2,4,Max load,FK,21,2,28"],
        "row 10: task 'Max load' is not one",
    ),
    "no first day": (table(days=",1,1,1,2,2,2,2"), "row 2: day is missing"),
    "a day left unwritten": (
        table(days="1,,,,,,,"),
        "row 6: day 1, hour 1, .* repeats row 2",
    ),
    "two shifts a day": (
        table("1", header=HEADER + ",Shift", shift="A,A,A,A,B,B,B,B"),
        "repeats row 2.*'Shift'",
    ),
    "an open quote": (beside("note", ',,,"heavy,,,,'), "row 5: a quote is not closed"),
    "a record taken for a note": (
        [*table()[:-1], "2,4,idle"],
        "hour 4.* is missing; left out as notes.*row 9",
    ),
    "values without a task": (
        [*table(), "3,1,crate,,21,2,28"],
        "row 10: task 'crate' is not one of",
    ),
}


@pytest.mark.parametrize("form", READ)
def test_ordinary_forms_are_read_without_a_word(form):
    days, warnings = read(READ[form])
    assert_true_demands(days)
    assert not warnings


@pytest.mark.parametrize("form", WARNED)
def test_what_is_left_out_or_assumed_is_named(form):
    lines, message = WARNED[form]
    days, warnings = read(lines)
    assert_true_demands(days)
    assert re.search(message, warnings)


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(form):
    lines, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        read(lines)


def test_a_unit_in_only_some_cells_is_named():
    _, warnings = read(table(weight="46 lb,22"))
    assert "row 3: weight has no unit and is read as kg; other rows say lb" in warnings


@pytest.mark.parametrize(
    "lines",
    [
        beside("Stopped (Y/N),Absent worker", "N,Y,N,N", ",,W1,W1; W2"),
        beside("Breakdown?,Absent (names)", ",x,,", "none,-,W1,W1|W2"),
        beside("stopped (1=yes),Absent 1,Absent 2", "0,1,0,0", ",,W1,W1", ",,,W2"),
    ],
    ids=lambda lines: lines[0].removeprefix(HEADER),
)
def test_events_are_read_under_ordinary_headers(lines):
    days, warnings = read(lines, DISRUPTED)
    assert days.stopped[:, :, 0].tolist() == [[False, True, False, False]] * 2
    assert days.present.sum(axis=2).tolist() == [[3, 3, 2, 1]] * 2
    assert not warnings


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            beside("Störung,Fehlt", "ja", ""),
            "no column 'stopped' .* or 'absent' .*: 'Störung', 'Fehlt'",
        ),
        (
            beside("Stopped (min),absent", "0,1", ""),
            r"no column 'stopped' \(1 or 0\), .*: 'Stopped \(min\)'",
        ),
        (
            beside("stopped,absent,note", "0", "", ",w2 went home"),
            "'note' .row 3 has 'w2 went home'",
        ),
        (
            beside("stopped,absent,Breakdown", "0", "", "no,yes"),
            "could matter: 'Breakdown'",
        ),
        (
            table("1,,,,2,,,", header=HEADER + ",absent", absent="W1,,,"),
            "row 3: 'W1' is read as back at work",
        ),
    ],
)
def test_events_that_may_have_been_missed_are_named(lines, message):
    _, warnings = read(lines, DISRUPTED)
    assert re.search(message, warnings)


def test_a_workers_name_is_not_taken_for_nobody():
    problem = replace(DISRUPTED, workers=(*CREW, Worker("Na", "female", 50)))
    days, _ = read(beside("absent", "na"), problem)
    assert not days.present[:, :, 3].any()


@pytest.mark.parametrize(
    ("task", "worker", "code_page"),
    [
        ("Påfyllning", "Åsa", "cp1252"),
        ("box", "Muñoz", "cp1252"),
        ("Réception", "Zoë", "mac_roman"),
        ("Załadunek", "Paweł", "cp1250"),
        ("Погрузка", "Б", "cp1251"),
        ("Φόρτωση", "Νίκος", "cp1253"),
        ("คลังสินค้า", "สมชาย", "cp874"),
        ("積み込み", "佐藤", "cp932"),
        ("装货", "王伟", "gb18030"),
        ("적재", "민준", "cp949"),
    ],
)
def test_a_code_page_is_told_by_the_problems_names(task, worker, code_page):
    tasks = (replace(BOX, name=task, breakdown=0.1),)
    problem = replace(
        DISRUPTED, tasks=tasks, workers=(*CREW, Worker(worker, "male", 50))
    )
    lines = table(header=f"{HEADER},absent", task=task, absent=f"{worker},")
    days, _ = read("\n".join(lines).encode(code_page), problem)
    assert_true_demands(days)
    assert days.present[0, :, 3].tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    "lines",
    [table(task="積み込み"), table(days="2026年3月2日,,,,2026年3月1日,,,")],
    ids=["an unknown name", "dates"],
)
def test_a_code_page_that_cannot_be_told_is_refused_with_the_remedy(lines):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read("\n".join(lines).encode("cp932"))
