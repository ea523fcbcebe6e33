// The sampling clock and the random source: once in each interval it picks an entry.
module avfmon_sampler #(
    parameter INTERVAL_CYCLES = 512,
    parameter INTERVAL_BITS = 9,
    parameter OWN_CLOCK = 0,  // or else the cycle counter's low bits time the interval
    parameter JITTER = 0,     // whether the pick falls anywhere in its interval
    parameter ENTRIES = 64,
    parameter ENTRY_BITS = 6,
    parameter LFSR_BITS = 16,
    parameter DRAW_BITS = 0,  // the LFSR's low bits, which the HMU uses itself
    parameter [LFSR_BITS-1:0] POLYNOMIAL = 16'h6801,
    parameter [LFSR_BITS-1:0] SEED = 1
) (
    input                      clock,
    input                      reset,
    input  [INTERVAL_BITS-1:0] cycle,
    output                     pick,
    output [ENTRY_BITS-1:0]    entry,
    output reg [LFSR_BITS-1:0] random
);
  // As many steps as the register has bits, so that no two picks share any.
  function [LFSR_BITS-1:0] leap(input [LFSR_BITS-1:0] state);
    integer step;
    begin
      leap = state;
      for (step = 0; step < LFSR_BITS; step = step + 1)
        leap = (leap << 1) ^ (leap[LFSR_BITS-1] ? POLYNOMIAL : {LFSR_BITS{1'b0}});
    end
  endfunction

  // A random fraction times a constant. For a power of two that is only wiring.
  function [INTERVAL_BITS-1:0] delay_from(input [15:0] fraction);
    delay_from = ({{INTERVAL_BITS{1'b0}}, fraction, 1'b1} * INTERVAL_CYCLES) >> 17;
  endfunction
  assign entry = ({{ENTRY_BITS{1'b0}}, random[LFSR_BITS-1:DRAW_BITS], 1'b1} * ENTRIES)
      >> (LFSR_BITS - DRAW_BITS + 1);

  wire [INTERVAL_BITS-1:0] phase, delay;
  wire interval_ends = phase == INTERVAL_CYCLES - 1;
  assign pick = phase == delay;

  always @(posedge clock)
    if (reset) random <= leap(SEED);
    else if (interval_ends) random <= leap(random);

  generate
    if (INTERVAL_CYCLES == 1) assign phase = 0;
    else if (!OWN_CLOCK) assign phase = cycle;
    else begin : own_clock
      reg [INTERVAL_BITS-1:0] elapsed;
      always @(posedge clock) elapsed <= reset || interval_ends ? 0 : elapsed + 1'b1;
      assign phase = elapsed;
    end

    if (INTERVAL_CYCLES == 1 || !JITTER) assign delay = 0;
    else begin : jitter
      reg [INTERVAL_BITS-1:0] next_pick;
      always @(posedge clock)
        if (reset) next_pick <= delay_from(SEED[15:0]);
        else if (interval_ends) next_pick <= delay_from(random[15:0]);
      assign delay = next_pick;
    end
  endgenerate
endmodule
