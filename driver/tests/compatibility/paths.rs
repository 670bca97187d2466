//! Every public item and inherent method of release 0.1.0, by its path. This only has to compile.
//!
//! The list was taken from that release's rustdoc. Methods with type parameters are left to `examples.rs`.
#![allow(deprecated, unused_imports)]

/// Names each method of a type.
macro_rules! methods {
    ($owner:ident: $($method:ident)*) => {
        const _: () = { $(let _ = $owner::$method;)* };
    };
}

mod algebra_boolean {
    use insitu_algebra::boolean::{
        Assignment, Counts, Error, MOST_BITS, Method, Program, State, Table, synthesize,
    };
    methods!(Program: run check inverse counts);
    methods!(Table: new bits images inverse);
}

mod algebra_emit {
    use insitu_algebra::emit::{
        Arithmetic, Constant, Function, Native, NotNative, boolean_summary, boolean_text, summary, text,
    };
    methods!(Function: c boolean llvm rust);
}

mod algebra_integer {
    use insitu_algebra::integer::{search, synthesize};
}

mod algebra_order_evict {
    use insitu_algebra::order::evict::{ACCESS, Demand, Eviction, Gap, evict};
}

mod algebra_order {
    use insitu_algebra::order::{
        Bank, Found, Graph, MAX_BANKS, MAX_RESOURCES, Node, Pipeline, Timing, Value, fill_stalls,
        lower_bound, search,
    };
    methods!(Bank: of);
    methods!(Graph: new add_value admits);
}

mod algebra_read {
    use insitu_algebra::read::{
        Error, Found, MOST_BYTES, MOST_PROGRAM_BYTES, MOST_REGISTERS, Note, Options, Place, Problem,
        boolean_program, matrix, program, table,
    };
}

mod algebra_ring {
    use insitu_algebra::ring::{
        BinaryField, Float, Gf2, Integers, Modular, Pivoting, Rationals, Ring, RingError, Word,
    };
    methods!(BinaryField: new degree polynomial expand);
    methods!(Float: round tolerance);
    methods!(Modular: modulus);
    methods!(Word: new bits reduce signed);
}

mod algebra_share_symmetry {
    use insitu_algebra::share::symmetry::{Cycles, Line, symmetries};
    methods!(Cycles: length);
}

mod algebra_share {
    use insitu_algebra::share::{Attempt, Retry, STRATEGIES, Strategy, both_ways, in_digits, pairs};
}

mod algebra_word_in_situ {
    use insitu_algebra::word::in_situ::{circuits, eliminated, searched};
}

mod algebra_word {
    use insitu_algebra::word::{
        Absorbs, Budget, Candidate, Circuit, Coefficients, Cost, Domain, ERROR_GROWTH, Entry, Expansion,
        Gate, Machine, Operator, Packed, Reference, Rejection, Rotations, baseline, pack, resynthesize,
    };
    methods!(Circuit: new wires push driver numbered append uses pruned multiplies by_doubling listing);
    methods!(Domain: bits is_real ones unit add multiply negate is_negative rotate format from_real to_real
        words floats from_bit halve);
    methods!(Gate: operands);
    methods!(Operator: source_lane);
    methods!(Expansion: of is_plain is_affine text plain rotations offsets);
    methods!(Cost: weighed);
    methods!(Machine: cost);
    methods!(Packed: has_neighbours);
    methods!(Candidate: new);
}

mod algebra_xor {
    use insitu_algebra::xor::{Monitor, SEARCH_LIMIT, minimize, minimize_with, work_for_effort};
    methods!(Monitor: new stop is_stopped spent shortest);
}

mod algebra {
    use insitu_algebra::{
        Assignment, Counts, Matrix, Mismatch, NoInverse, Program, Ring, Search, Slp, Term, check, check_slp,
        synthesize, synthesize_reordered,
    };
}

mod codegen_guard {
    use insitu_codegen::guard::catch;
}

mod codegen_host {
    use insitu_codegen::host::{Emitted, Format, HostError, Job, Llc, OptionKind};
    methods!(Llc: start option_kind parse_options list_processors read);
    methods!(Job: module target object_extension emit);
}

mod codegen_ir_inspect {
    use insitu_codegen::ir::inspect::{CallReach, Evolution, SourceElement};
    methods!(Evolution: new unsigned_range signed_range count_by closed_form most_repeats repeats);
}

mod codegen_ir {
    use insitu_codegen::ir::{
        Aliases, BasicBlock, Builder, Draft, Effect, FastMath, FloatPredicate, Footprint, Function,
        IntPredicate, Location, Module, NaturalLoop, Opcode, Overlaps, Severity, Type, Value, demangle,
    };
    methods!(Builder: at_end before locate_as binary cast fneg freeze pick_lanes pin intrinsic target_module
        current_block continue_in new_block stack_slot read read_aligned write write_aligned element_address
        byte_address clear_bytes copy_bytes compare compare_floats choose resize member with_member empty_phi
        call_function call_library jump branch leave trap either reinterpret put_lane take_lane);
    methods!(Aliases: new may_alias may_overlap);
    methods!(BasicBlock: forget_predecessor function as_value instructions terminator successors);
    methods!(Function: add_block make_internal make_hidden make_external copy_environment add_keyword
        copy_extension copy_parameter_attribute copy_body drop_body strip_debug_info keep_apart readable_name
        remarks_wanted diagnose as_value name module is_declaration is_emitted return_type arguments blocks
        instructions has_attribute string_attribute set_string_attribute verify run_passes sweep can_fork fork
        adopt parameter_types is_variadic is_interposable parameter_has parameter_pointee natural_loops
        demand_no_spill);
    methods!(NaturalLoop: unroll);
    methods!(Module: add_function add_table error global int_type float_type pointer_type void_type size_type
        address_bits is_big_endian bits_of bytes_of alignment_of member_offset functions function triple
        drop_unused_declarations);
    methods!(Type: is_floating is_single members array_element vector_of array_of packed is_void is_pointer
        int_width float_width lanes scalar sibling_integer zero poison const_int const_float);
    methods!(FastMath: REASSOC NO_NANS NO_INFS NO_SIGNED_ZEROS CONTRACT contains intersection union);
    methods!(Value: inline_call matching_callee declare_pure drop_hints add_incoming erase_symbol location
        effect footprint is_pure is initializer is_global_variable is_symbol without_alias is_read_only_global
        text is_constant_table splat_bits unsigned_constant signed_constant float_constant is_all_zero
        is_unspecified possible_bits demanded_bits offset_terms pointee_type access_alignment int_predicate
        float_predicate member_path lane_sources call_arguments is_all_or_nothing fixed_contents
        argument_alignment call_reach only_reads_argument may_run_early evaluate read_constant access_tag
        source_element inlined_through is_unsigned_less ty name set_name is_constant is_argument
        is_well_defined as_function as_u64 opcode block next operand_count operand operands set_operand users
        callee intrinsic incoming is_disjoint has_nsw has_nuw is_simple_access fast_math add_fast_math
        drop_poison_flags replace_with move_before erase);
}

mod codegen_machine {
    use insitu_codegen::machine::{Family, NO_SPILL_ATTRIBUTE, Plan, Steps};
    methods!(Plan: ATTRIBUTE parse);
    methods!(Steps: ORDER FILL LOOSE REMAT EAGER EVICT PARK COLOUR NO_MISCHED NO_LICM empty all bits from_bits
        from_bits_truncate from_bits_retain from_name is_empty is_all intersects contains insert remove toggle
        set intersection union difference symmetric_difference complement iter iter_names names);
    methods!(Family: of parks_cheaply);
}

mod codegen_measure {
    use insitu_codegen::measure::{Measurement, Pressure, Registers};
    methods!(Measurement: traffic weighted_traffic);
}

mod codegen_memory {
    use insitu_codegen::memory::{Access, MOST_NODES, order};
}

mod codegen_plugin {
    use insitu_codegen::plugin::{Handler, PluginInfo, Point, option_values};
    methods!(PluginInfo: new);
}

mod codegen_search {
    use insitu_codegen::search::{best_order, filled};
}

mod codegen_target {
    use insitu_codegen::target::Target;
    methods!(Target: for_module borrowed optimizes triple);
}

mod codegen_trial {
    use insitu_codegen::trial::{Traits, Trial, TrialError, compile};
}

mod codegen_version {
    use insitu_codegen::version::{OtherLlvm, check_host};
}

mod codegen {
    use insitu_codegen::inkwell;
}

mod pass_blocks {
    use insitu::blocks::{
        Block, Hints, MOST_OPERATIONS, MOST_VALUES, Reason, Refusal, Survey, describe, survey,
    };
    methods!(Block: instructions first_instruction value_type additions fast_math circuit report);
    methods!(Refusal: kind report);
    methods!(Survey: is_promising);
}

mod pass_derive {
    use insitu::derive::{
        Cause, Error, Reason, Signature, Signatures, annotations, run, signatures, vectorize,
    };
    methods!(Error: report);
    methods!(Signature: spelling);
}

mod pass_options {
    use insitu::options::{FloatPolicy, Mode, OptionError, Options, Requests, Stages};
    methods!(Options: from_command_line);
}

mod pass_report {
    use insitu::report::{
        BlockReport, CandidateReport, FunctionReport, Measurement, Pressure, RefusalReport, Report, VERSION,
    };
}

mod pass_rewrite {
    use insitu::rewrite::{Proposals, Request, Variant, propose};
}

mod pass {
    use insitu::{Host, Reach, run};
}
