//! Fails to compile if any of these crates links `std`, whose panic handler would clash with ours.
#![no_std]

pub use hitless_bier;
pub use hitless_cep;
pub use hitless_dscd;
pub use hitless_failover;
pub use hitless_lfa;
pub use hitless_p4protect;
pub use hitless_p4tg;
pub use hitless_srv6;
pub use hitless_switch;
pub use hitless_target;
pub use hitless_topology;
pub use hitless_tree_update;
pub use hitless_tsn;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}
