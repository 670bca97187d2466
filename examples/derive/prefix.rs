//! The transpose of prefix sums is suffix sums.

/// Declares `$g`, which the pass defines from `$f`. Without the pass, linking fails with the sentinel's name.
macro_rules! derive {
    ($request:literal, fn $g:ident($($parameter:ident: $ty:ty),*) = $f:path) => {
        unsafe extern "Rust" {
            safe fn $g($($parameter: $ty),*);
        }
        const _: () = {
            unsafe extern "C" {
                fn insitu_pass_did_not_run__compile_with_fpass_plugin();
            }
            #[repr(C)]
            struct Marker(*const std::ffi::c_char, [*const (); 3]);
            // SAFETY: only the pass reads the marker.
            unsafe impl Sync for Marker {}
            #[used]
            static MARKER: Marker = Marker(
                $request.as_ptr(),
                [$g as _, $f as _, insitu_pass_did_not_run__compile_with_fpass_plugin as _],
            );
        };
    };
}

fn prefix_sums(x: &mut [f64]) {
    for i in 1..x.len() {
        x[i] += x[i - 1];
    }
}

derive!(c"insitu.transpose", fn suffix_sums(x: &mut [f64]) = prefix_sums);

fn main() {
    let mut x = [1.0, 2.0, 3.0, 4.0];
    suffix_sums(&mut x);
    println!("{x:?}");
}
