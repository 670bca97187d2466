//! Optimises a finished function and hands it to the module.

use insitu_codegen::ir::Function;
use insitu_codegen::target::Target;

use crate::error::Reason;
use crate::normalise::WorkingFunctions;
use crate::tangent::expand_shape_checks;

/// What makes the generated code good scalar code.
const CLEAN_UP: &str = "lower-expect,sroa<modify-cfg>,adce,early-cse<memssa>,sccp,simplifycfg,instcombine<no-verify-fixpoint>,adce,\
    loop-mssa(loop-instsimplify,loop-simplifycfg,licm<no-allowspeculation>,loop-rotate,licm,simple-loop-unswitch),\
    simplifycfg,instcombine<no-verify-fixpoint>,loop(loop-deletion),gvn,sccp,correlated-propagation,dse,adce,\
    simplifycfg,instcombine<no-verify-fixpoint>";

/// What an optimising pipeline would go on to do to loops.
const LOOPS: &str = "loop(indvars,loop-idiom,loop-deletion,loop-unroll-full),sroa,gvn,memcpyopt,dse,loop-mssa(licm),\
    simplifycfg,instcombine<no-verify-fixpoint>,loop(loop-rotate),inject-tli-mappings,loop-vectorize,loop-load-elim,\
    instcombine<no-verify-fixpoint>,simplifycfg,loop-unroll<O2>,instcombine<no-verify-fixpoint>,loop-mssa(licm),simplifycfg";

/// Vectorises and unrolls the loops of derived functions, for hosts in which no optimiser runs after [`run`].
pub fn vectorize(functions: &[Function], target: &Target) {
    for function in functions {
        // The pipeline is a constant that the tests run, and the function is complete without it.
        function.run_passes(LOOPS, Some(target)).unwrap_or_default();
    }
}

/// Checks and cleans a finished function and the working functions that it calls, and makes them the module's.
pub fn install(
    working: &mut WorkingFunctions,
    finished: Function,
    source: Function,
    name: &str,
    target: Option<&Target>,
) -> Result<Vec<Function>, Reason> {
    for function in working.call_tree(finished) {
        expand_shape_checks(working, function).map_err(|refusal| refusal.reason)?;
        function.attach_line_table(source, name);
        function.verify().map_err(Reason::Internal)?;
        // What is left of a loop in the forward sweep may be deleted: the original ended.
        function.add_attribute("mustprogress");
        function.run_passes(CLEAN_UP, target).map_err(Reason::Internal)?;
    }
    let helpers = working.call_tree(finished).split_off(1);
    for (number, &helper) in helpers.iter().enumerate() {
        working.release(helper);
        helper.as_value().set_name(&format!("{name}.{number}"));
        helper.make_internal();
    }
    let derived = match working.module.function(name) {
        Some(declared) => {
            declared.copy_environment(finished);
            declared.copy_body(finished, &declared.arguments());
            declared.attach_line_table(source, name);
            declared.make_external();
            declared
        }
        None => {
            working.release(finished);
            finished.as_value().set_name(name);
            finished
        }
    };
    Ok([vec![derived], helpers].concat())
}

/// Installs the two passes of a VJP under these names, and the function that frees their tape.
pub fn install_passes(
    working: &mut WorkingFunctions,
    [forward, reverse, free]: [Function; 3],
    source: Function,
    names: [&str; 2],
    target: Option<&Target>,
) -> Result<Vec<Function>, Reason> {
    let mut functions = install(working, free, source, &format!("{}.free", names[0]), target)?;
    free.make_internal();
    functions.extend(install(working, forward, source, names[0], target)?);
    functions.extend(install(working, reverse, source, names[1], target)?);
    Ok(functions)
}
