// The AVF Calculation Unit. Each overflow of the hit counter adds the PVS, or 1, to the AVF counter.
module avfmon_acu #(
    parameter HITS_BITS = 4,
    parameter COUNTER_BITS = 3,    // of the hit counter
    parameter OVERFLOWS_BITS = 1,  // for the most in one cycle
    parameter USES_PVS = 1,
    parameter AVF_BITS = 19,
    parameter FRACTION_BITS = 10,  // of the AVF counter, below one overflow
    parameter SAMPLES = 2048,      // in a window, or 0 where they must be counted
    parameter SAMPLES_BITS = 12
) (
    input                  clock,
    input                  reset,
    input                  pick,
    input                  window_ends,
    input  [HITS_BITS-1:0] hits,
    input  [10:0]          pvs,
    output [AVF_BITS-1:0]  estimate,
    output [AVF_BITS-1:0]  full_scale
);
  wire [OVERFLOWS_BITS-1:0] overflows;
  wire [SAMPLES_BITS-1:0] samples;

  generate
    if (COUNTER_BITS == 0) assign overflows = hits;
    else begin : counting_hits
      reg  [COUNTER_BITS-1:0] hit_counter;
      wire [OVERFLOWS_BITS+COUNTER_BITS-1:0] total = hit_counter + hits;
      always @(posedge clock) hit_counter <= reset ? 0 : total[COUNTER_BITS-1:0];
      assign overflows = total >> COUNTER_BITS;
    end

    if (SAMPLES != 0) assign samples = SAMPLES;
    else begin : counting_samples
      reg [SAMPLES_BITS-1:0] sample_counter;
      always @(posedge clock) sample_counter <= reset || window_ends ? 0 : samples;
      assign samples = sample_counter + pick;
    end
  endgenerate

  // What exceeds an estimate of 1 waits for the next window.
  reg  [AVF_BITS-1:0] avf_counter;
  wire [AVF_BITS-1:0] sum = avf_counter + (USES_PVS ? overflows * pvs : overflows << FRACTION_BITS);
  wire is_over = sum > full_scale;
  assign full_scale = {{AVF_BITS{1'b0}}, samples} << FRACTION_BITS >> COUNTER_BITS;
  assign estimate = is_over ? full_scale : sum;

  always @(posedge clock)
    if (reset) avf_counter <= 0;
    else if (window_ends) avf_counter <= is_over ? sum - full_scale : 0;
    else avf_counter <= sum;
endmodule
