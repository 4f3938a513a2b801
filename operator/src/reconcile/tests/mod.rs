//! Stories of the pure steps, from a manifest to a plan and a status. `e2e/kube` tells whether a
//! real cluster does what these plans expect of it.

mod creation;
mod credentials;
mod rollouts;
mod scaling;
mod volumes;
mod world;

use self::world::World;
