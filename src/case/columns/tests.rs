use glam::DVec3;
use proptest::prelude::*;

use super::*;

/// The same two points, as each program writes them.
const FILES: [&str; 14] = [
    "ypos,xpos\n0.5,0.25\n0.25,0.75\n",
    "2.500000000000000000e-01 5.000000000000000000e-01\n7.500000000000000000e-01 2.500000000000000000e-01\n",
    "# y x\n0.5 0.25\n0.25 0.75\n",
    "# seeds\n# id,Y,X\n1,0.5,0.25\n2,0.25,0.75\n",
    ",y,x\n0,0.5,0.25\n1,0.25,0.75\n",
    ",0,1\n0,0.25,0.5\n1,0.75,0.25\n",
    "\"\",\"V1\",\"V2\"\n\"1\",0.25,0.5\n\"2\",0.75,0.25\n",
    "\"x\" \"y\"\n\"1\" 0.25 0.5\n\"2\" 0.75 0.25\n",
    "\"V1\" \"V2\"\n\"1\" 0.25 0.5\n\"2\" 0.75 0.25\n",
    "\"\";\"x\";\"y\"\n\"1\";0,25;0,5\n\"2\";0,75;0,25\n",
    "\"u:0\",\"u:1\",\"Points:0\",\"Points:1\",\"Points:2\"\n9,9,0.25,0.5,0\n9,9,0.75,0.25,0\n",
    "Point ID,Points_0,Points_1,Points_2,Points_Magnitude\n0,0.25,0.5,0,9\n1,0.75,0.25,0,9\n",
    "sep=;\nName;Y (m);X [m];\na;0,5;0,25;\nb;0,25;0,75;\n;;;\n",
    "y_m\tx_m\n0.5\t0.25\n0.25\t0.75\n",
];

#[test]
fn each_program_gives_the_same_seeds() {
    for text in FILES {
        assert_eq!(read_points(text, 2), Ok(vec![DVec3::new(0.25, 0.5, 0.0), DVec3::new(0.75, 0.25, 0.0)]), "{text}");
    }
    assert_eq!(read_points("0,1\n0.5,1\n", 2).unwrap().len(), 2);
    for (text, cause) in
        [("0,1\n0.25,0.5\n", "pandas"), ("z,x\n1,2\n", "no column y"), ("x,x,y\n1,2,3\n", "more than one")]
    {
        assert!(read_points(text, 2).unwrap_err().contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn a_damaged_file_is_read_or_refused(
        text in prop::sample::select(&FILES[..]),
        (place, removed) in (any::<prop::sample::Index>(), 0..9usize),
        added in "[-0-9exyz.,;#\"\n\t é]{0,8}",
    ) {
        let start = place.index(text.len());
        let damaged = format!("{}{added}{}", &text[..start], &text[text.len().min(start + removed)..]);
        prop_assert!(read_points(&damaged, 2).map_or_else(|cause| !cause.is_empty(), |points| points.iter().all(|point| point.is_finite())));
    }
}

fn table(text: &str) -> Result<Vec<Option<Vec<f64>>>, String> {
    read(text, Wanted { coordinates: &["x", "y", "z", "t"], values: &["u", "v", "T"] })
}

#[test]
fn each_program_gives_the_same_table() {
    let expected = vec![None, Some(vec![0.0, 0.5]), None, Some(vec![1.0, 1.0]), Some(vec![1.234, 2.0]), None, None];
    for text in [
        "y,t,u\n0,1,1.234\n0.5,1,2\n",
        "step,time,y,u,u_min,v_rms,y_plus,uv\n7,1,0,1.234,9,9,9,9\n8,1,0.5,2,9,9,9,9\n",
        "\"Time\",\"U:0\",\"U_Magnitude\",\"Points:1\"\n1,1.234,9,0\n1,2,9,0.5\n",
        "Time,velocity_0,Points_1\n1,1.234,0\n1,2,0.5\n",
        "nodenumber, y-coordinate, x-velocity, time\n1, 0, 1.234, 1\n2, 0.5, 2, 1\n",
        "Y [ m ], Time [ s ], Velocity u [ m s^-1 ]\n0, 1, 1.234\n0.5, 1, 2\n",
        "# y (mm) t (s) Ux (mm/s)\n0 1 1.234\n0.5 1 2 # the top\n",
        "A \"profile\nof u over y\ny [m]   t [s]   u [m/s]\n0 1\t1.234\n0.5 1 2\n",
        "y;t;u\nm;s;m/s\n0;1;1,234\n0,5;1;2\n",
        "y_m\tt_s\tu_m_s\n0\t1\t1,234\n0,5\t1\t2\n",
        "y,t,u\n0,1,\"1,234\"\n\"0,5\",1,2\n",
        "y,t,U,U:0,vtkValidPointMask\n0,1,9,1.234,1\n0.2,1,0,0,0\n0.5,1,9,2,1\n",
        "% Model: duct\n% y t (s) u (m/s)\n0 1 0.1234D+01\n0.5 1 2\n\u{1a}",
        "y t u\n0 1 1,234\n0,5 1 2\n",
    ] {
        assert_eq!(table(text), Ok(expected.clone()), "{text}");
    }
    for heading in ["T_K", "T (°C)", "Temperature"] {
        assert_eq!(table(&format!("y,{heading}\n0,300\n")).unwrap()[6], Some(vec![300.0]), "{heading}");
    }
}

#[test]
fn units_that_disagree_and_marks_that_may_part_thousands_are_refused() {
    for (text, cause) in [
        ("y [m],u [cm/s]\n0,100\n", "y in m and u in cm/s"),
        ("y (mm),u (m s-1)\n0,1\n", "unit of length"),
        ("y_mm,u_m_s\n0,1\n", "unit of length"),
        ("y / \u{fffd}m;u / mm/s\n0;1\n", "unit of length"),
        ("y in ft,u in mph\n0,1\n", "unit of length"),
        ("y,u\n[m],[km/h]\n0,1\n", "unit of length"),
        ("y u\n(m) (cm/s)\n0 1\n", "unit of length"),
        ("time [min],u [m/s]\n0,1\n", "unit of time"),
        ("y,u [m/s],v [mm/s]\n0,1,1\n", "u in m/s and v in mm/s"),
        ("y,u\n0,900\n1,\"1,234\"\n", "line 3 has `1,234`, which may be 1.234 or 1234"),
        ("y\tu\n0.5\t1,234\n", "may be 1.234 or 1234"),
        ("y;u\n0.5;1,234\n", "may be 1.234 or 1234"),
        ("y;u\n0,5;1.234\n", "may be 1.234 or 1234"),
        ("y,u\n1,1,5\n2,2,5\n", "line 2 has 3 values"),
    ] {
        assert!(table(text).is_err_and(|message| message.contains(cause)), "{text}: {:?}", table(text));
    }
    assert!(read_points("x/c (%),y/c\n0,1\n", 2).unwrap_err().contains("unit of length"));
    assert!(read_points("0.5m,0.25m\n1,2\n", 2).unwrap_err().contains("line 1"));
    assert!(read_points("x [m],y [mm]\n0,1\n", 2).unwrap_err().contains("unit of length"));
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    /// The numbers come back as they were written, or else a separator of thousands is blamed.
    #[test]
    fn no_way_of_writing_a_table_changes_its_numbers(
        rows in prop::collection::vec([-2_000_000..2_000_000i32, -2000..2000i32], 1..6),
        delimiter in prop::sample::select(&[",", ", ", ";", "\t", " ", "  ", "|"][..]),
        top in prop::sample::select(&["", "Run 7, by hand\n", "# made today\n\n", "# "][..]),
        [is_swapped, has_commas, is_grouped, is_quoted] in any::<[bool; 4]>(),
    ) {
        let rows: Vec<[f64; 2]> = rows.iter().map(|&[y, u]| [f64::from(y) / 1000.0, f64::from(u)]).collect();
        let cell = |value: f64| {
            let mut text = value.to_string();
            // Without a number that shows the comma to be decimal, nothing tells 1.234 from 1234.
            if is_grouped && !has_commas && delimiter != ";" && value.abs() >= 1000.0 && value.fract() == 0.0 {
                text.insert(text.len() - 3, ',');
            } else if has_commas {
                text = text.replace('.', ",");
            }
            if is_quoted || (text.contains(',') && delimiter.contains(',')) { format!("\"{text}\"") } else { text }
        };
        let line = |mut cells: [String; 2]| {
            cells.rotate_left(usize::from(is_swapped));
            cells.join(delimiter) + "\n"
        };
        let text: String = [top.to_owned(), line(["y".into(), "u".into()])].into_iter().chain(rows.iter().map(|row| line(row.map(cell)))).collect();
        prop_assume!(!(delimiter == ", " && text.contains('"')));
        match table(&text) {
            Ok(columns) => prop_assert_eq!([1, 4].map(|k| columns[k].clone()), [0, 1].map(|k| Some(rows.iter().map(|row| row[k]).collect())), "{}", text),
            Err(message) => prop_assert!(message.contains("thousands") && text.contains(','), "{text}: {message}"),
        }
    }
}
