{#- What the kernels share that cut lines of any length into a power of two of segments. `cut` is the host's `LongLines`.
    A short segment is kept in registers between two visits, and a long one in memory. -#}

{#- Who this invocation is. One whose line does not exist has no rows, but takes part in the barriers. -#}
#macro locate(cut)
    const SEGMENTS: u32 = {{ cut.segments }}u;
    // The distance between the invocations of neighbouring segments.
    const NEXT: u32 = {{ 1 if cut.axis == 0 else cut.lanes }}u;
    let own: u32 = thread / NEXT % SEGMENTS;
    let line_thread: u32 = thread - own * NEXT;
    let line: vec2<u32> = vec2<u32>(group.x * {{ cut.lanes }}u + thread {{ "/ SEGMENTS" if cut.axis == 0 else "% NEXT" }}, group.y);
    let base: u32 = line_base(line) + FIRST * ALONG;
    let begin: u32 = own * ROWS / SEGMENTS;
    let count: u32 = select(0u, (own + 1u) * ROWS / SEGMENTS - begin, line.x < LINES.x);
#endmacro

{#- Opens two blocks. -#}
#macro each_row(cut, descends)
    for (var turn: u32 = 0u; turn < {{ cut.length }}u; turn++) {
      let k: u32 = {{ (cut.length - 1) ~ "u - turn" if descends else "turn" }};
      if k < count {
        let row: u32 = begin + k;
        let index: u32 = base + row * ALONG;{% endmacro %}

#macro keep(cut, names)
#for name in names if cut.is_held
    var {{ name }}: array<real, {{ cut.length }}>;
#endfor
#endmacro

{% macro kept(cut, name, buffer) %}{{ name ~ "[k]" if cut.is_held else buffer ~ "[index]" }}{% endmacro %}
