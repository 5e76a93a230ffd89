// The damping of a sweep: each row's roughness, and then a weighted sum of those nearby.
#set taps = damping.difference | length

// The position on the input line of a tap of a row's difference.
fn difference_position(row: u32, tap: i32) -> u32 {
    return window_position(i32(row) + {{ damping.offset }}, {{ taps }}, tap);
}

fn roughness(row: u32, carrier: real{% for k in range(taps) %}, q{{ k }}: real{% endfor %}) -> real {
    var difference: real = 0.0;
#for weight in damping.difference
    difference += {{ weight }} * q{{ loop.index0 }};
#endfor
    var speed: real = max(abs(carrier) - {{ damping.onset }}, real(0.0));
#if damping.limit
    var limit: real = 0.0;
#for weight in damping.limit[1:]
    limit += {{ weight }} * q{{ loop.index0 }};
#endfor
    speed = min(speed, abs(limit) + {{ damping.limit[0] }});
#endif
    return speed * difference;
}

// From the roughness of the rows from `row` - {{ damping.reach }} on.
fn spread(row: u32{% for weight in damping.spread %}, r{{ loop.index0 }}: real{% endfor %}) -> real {
    var sum: real = 0.0;
#for weight in damping.spread
    sum += {{ weight }} * r{{ loop.index0 }};
#endfor
    return sum;
}
