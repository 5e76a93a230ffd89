{#- What the kernels share that give each invocation a segment of a line. `tiling` is the host's `Tiling`.
    Along y and z, neighbouring invocations take neighbouring lines, and so read neighbours in memory. Along x,
    the invocations of a line take turns along it, and pass the values to their owners through `tile`. -#}

{#- Who this invocation is. One that has no work of its own repeats another's, but stores nothing. -#}
#macro locate(tiling)
    if group.x >= {{ tiling.groups[0] }}u || group.y >= {{ tiling.groups[1] }}u {
        return;
    }
    const SEGMENTS: u32 = {{ tiling.segments }}u;
    const THREADS: u32 = {{ tiling.threads }}u;
    // The distance between the invocations of neighbouring segments.
    const NEXT: u32 = {{ 1 if tiling.axis == 0 else tiling.lanes }}u;
    let member: u32 = min(thread, THREADS - 1u);
    let own: u32 = member / NEXT % SEGMENTS;
    let lane: u32 = member {{ "/ SEGMENTS" if tiling.axis == 0 else "% NEXT" }};
    let across: u32 = group.x * {{ tiling.lanes }}u + lane;
    let exists: bool = thread < THREADS && across < {{ tiling.lines[0] }}u;
    let line: vec2<u32> = vec2<u32>({{ tiling.first_line[0] }}u + min(across, {{ tiling.lines[0] - 1 }}u), {{ tiling.first_line[1] }}u + group.y);
    let base: u32 = ORIGIN + line.x * {{ tiling.strides[1] }}u + line.y * {{ tiling.strides[2] }}u;
    let first_segment: u32 = {{ "0u" if tiling.groups[2] == 1 else "group.z * " ~ (tiling.segments - 2 * tiling.halo) ~ "u" }};
    let segment: u32 = first_segment + own;
    let tile_start: i32 = {{ tiling.start }} + i32(first_segment * {{ tiling.length }}u);
#endmacro

{#- Where in `tile` the invocation of the segment `of` shows its value number `slot`. -#}
{% macro shown(slot, of) %}tile[{{ slot }}u * THREADS + member + ({{ of }} - own) * NEXT]{% endmacro %}

{#- The place, from the start of the tile, that this invocation loads or stores in a turn. -#}
{% macro place(tiling, turn) %}{{ "(own + " ~ turn * tiling.segments ~ "u)" if tiling.axis == 0 else "(own * " ~ tiling.length ~ "u + " ~ turn ~ "u)" }}{% endmacro %}

{#- Where in `tile` a staged field is: at the place of a turn, and at a place in this invocation's segment. -#}
{% macro stage_start(tiling, field) %}{{ tiling.stage + field * tiling.lanes * tiling.pitch }}u + lane * {{ tiling.pitch }}u{% endmacro %}
{% macro staged_in_turn(tiling, field, turn) %}tile[{{ stage_start(tiling, field) }} + {{ place(tiling, turn) }}{% if tiling.length is even %} + {{ place(tiling, turn) }} / {{ tiling.length }}u{% endif %}]{% endmacro %}
{% macro staged_for_owner(tiling, field, at) %}{% set gap = 1 if tiling.length is even else 0 %}tile[{{ stage_start(tiling, field) }} + own * {{ tiling.length + gap }}u + {{ at + gap * (at // tiling.length) }}u]{% endmacro %}

{#- Fills an array of `names` from each of the `fields`, with the `window` (offset, size) of the segment. Positions
    wrap at any `period`, and otherwise stop at the ends of the range `read`. -#}
#macro load(tiling, names, fields, window, period, read)
#for field in fields
    var {{ names[loop.index0] }}: array<real, {{ window[1] }}>;
#endfor
#for turn in range(tiling.turns if tiling.axis == 0 else window[1])
#set position = "tile_start + i32" ~ place(tiling, turn) ~ " + (" ~ window[0] ~ ")"
#if period
    let index{{ turn }}: u32 = base + u32({{ position }} + {{ 32 * period }}) % {{ period }}u * {{ tiling.strides[0] }}u;
#else
    let index{{ turn }}: u32 = base + u32(clamp({{ position }}, {{ read.start }}, {{ read.end - 1 }})) * {{ tiling.strides[0] }}u;
#endif
#for field in fields
    {{ staged_in_turn(tiling, loop.index0, turn) if tiling.axis == 0 else names[loop.index0] ~ "[" ~ turn ~ "]" }} = read_{{ field }}(index{{ turn }});
#endfor
#endfor
#if tiling.axis == 0
    workgroupBarrier();
#for field in fields
#set number = loop.index0
#for at in range(window[1])
    {{ names[number] }}[{{ at }}] = {{ staged_for_owner(tiling, number, at) }};
#endfor
#endfor
#if tiling.reuses_stage
    workgroupBarrier();
#endif
#endif
#endmacro

{#- Gives each value of the arrays `names` to the invocation that stores it. A barrier must have followed `load`. -#}
#macro deal_out(tiling, names)
#if tiling.reuses_stage
    workgroupBarrier();
#endif
#if tiling.axis == 0
#for name in names
#set number = loop.index0
#for at in range(tiling.length)
    {{ staged_for_owner(tiling, number, at) }} = {{ name }}[{{ at }}];
#endfor
#endfor
    workgroupBarrier();
#for name in names
#set number = loop.index0
#for turn in range(tiling.length)
    {{ name }}[{{ turn }}] = {{ staged_in_turn(tiling, number, turn) }};
#endfor
#endfor
#endif
#endmacro

{#- Whether the place of a turn is this tile's to store, and within a range of positions. -#}
{% macro is_kept(tiling, turn, range) %}u32(tile_start + i32{{ place(tiling, turn) }} - {{ range.start }}) < {{ range.end - range.start }}u{% if tiling.halo > 0 %} && {{ place(tiling, turn) }} - {{ tiling.halo * tiling.length }}u < {{ (tiling.segments - 2 * tiling.halo) * tiling.length }}u{% endif %}{% endmacro %}

{#- The position of a turn, held within a range. -#}
{% macro position_in(tiling, turn, range) %}u32(clamp(tile_start + i32{{ place(tiling, turn) }}, {{ range.start }}, {{ range.end - 1 }})){% endmacro %}
