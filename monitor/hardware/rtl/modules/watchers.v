// The latest picks, each of which waits for its instruction's trigger. A new pick pushes the oldest out.
module avfmon_watchers #(
    parameter WATCHERS = 1,
    parameter TIMEOUT_CYCLES = 512,
    parameter TIMER_BITS = 0,  // 0 where being pushed out is the time-out
    parameter MARKS = 192,
    parameter INDEX_BITS = 8
) (
    input                                clock,
    input                                reset,
    input                                pick,
    input                                is_wanted,  // the picked entry holds an instruction that counts
    input      [INDEX_BITS-1:0]          index,
    input      [MARKS-1:0]               trigger,
    input      [MARKS-1:0]               leave,      // a later occupant does not count
    output     [WATCHERS-1:0]            fired,
    output reg [WATCHERS*INDEX_BITS-1:0] watched
);
  reg  [WATCHERS-1:0] is_waiting;
  wire [WATCHERS-1:0] has_left, times_out;
  wire [WATCHERS-1:0] keeps_waiting = is_waiting & ~fired & ~has_left & ~times_out;

  always @(posedge clock) begin
    if (reset) is_waiting <= 0;
    else is_waiting <= pick ? {keeps_waiting, is_wanted} : keeps_waiting;
    if (pick) watched <= {watched, index};
  end

  genvar w;
  generate
    for (w = 0; w < WATCHERS; w = w + 1) begin : watcher
      wire [INDEX_BITS-1:0] own = watched[w*INDEX_BITS+:INDEX_BITS];
      assign fired[w] = is_waiting[w] && trigger[own];
      assign has_left[w] = is_waiting[w] && leave[own];
    end

    if (TIMER_BITS == 0) assign times_out = 0;
    else begin : timers
      localparam [TIMER_BITS-1:0] FULL = TIMEOUT_CYCLES - 1;
      reg  [WATCHERS*TIMER_BITS-1:0] cycles_left;
      wire [WATCHERS*TIMER_BITS-1:0] one_less;
      for (w = 0; w < WATCHERS; w = w + 1) begin : timer
        wire [TIMER_BITS-1:0] own = cycles_left[w*TIMER_BITS+:TIMER_BITS];
        assign one_less[w*TIMER_BITS+:TIMER_BITS] = own - 1'b1;
        assign times_out[w] = is_waiting[w] && own == 0;
      end
      always @(posedge clock) cycles_left <= pick ? {one_less, FULL} : one_less;
    end
  endgenerate
endmodule
