//! The password and the certificates.

use k8s_openapi::ByteString;
use serde::Deserialize;
use serde_json::json;
use x509_parser::pem::parse_x509_pem;

use super::World;
use crate::api::Kind;

const DAY: i64 = 24 * 3600;

fn read(world: &mut World, secret: &str, key: &str) -> String {
    let value = &world.part(Kind::Secret, secret)["data"][key];
    String::from_utf8(ByteString::deserialize(value).unwrap().0).unwrap()
}

fn is_signed_by(certificate: &str, authority: &str) -> bool {
    let [certificate, authority] =
        [certificate, authority].map(|it| parse_x509_pem(it.as_bytes()).unwrap().1);
    let [certificate, authority] = [&certificate, &authority].map(|pem| pem.parse_x509().unwrap());
    certificate.issuer() == authority.subject()
        && certificate
            .verify_signature(Some(authority.public_key()))
            .is_ok()
}

#[test]
fn a_certificate_is_renewed_after_two_thirds_of_its_life_with_no_restart() {
    let mut world = World::running("{}");
    let first = read(&mut world, "shop-tls", "tls.crt");
    let mut before = world.parts.clone();
    world.wait(59 * DAY);
    world.settle();
    assert_eq!(world.parts, before);

    world.wait(DAY);
    world.settle();
    let second = read(&mut world, "shop-tls", "tls.crt");
    assert_ne!(second, first);
    assert!(is_signed_by(
        &second,
        &read(&mut world, "shop-admin", "ca.crt")
    ));
    before.insert(
        (Kind::Secret, "shop-tls".into()),
        world.part(Kind::Secret, "shop-tls").clone(),
    );
    assert_eq!(world.parts, before);
}

#[test]
fn clients_that_hold_the_old_authority_trust_what_its_renewal_signs() {
    let mut world = World::running("{}");
    let old = read(&mut world, "shop-admin", "ca.crt");
    world.wait(7 * 365 * DAY);
    world.settle();
    assert_ne!(read(&mut world, "shop-admin", "ca.crt"), old);
    assert!(is_signed_by(&read(&mut world, "shop-tls", "tls.crt"), &old));
}

#[test]
fn a_new_name_or_a_new_authority_brings_a_new_certificate() {
    let mut world = World::running("{}");
    let first = read(&mut world, "shop-tls", "tls.crt");
    world.set_spec("tls: {extraNames: [db.example.com, 10.0.0.1]}");
    world.settle();
    assert_ne!(read(&mut world, "shop-tls", "tls.crt"), first);

    world.remove(Kind::Secret, "shop-ca");
    world.settle();
    let authority = read(&mut world, "shop-admin", "ca.crt");
    assert!(is_signed_by(
        &read(&mut world, "shop-tls", "tls.crt"),
        &authority
    ));
    assert!(!is_signed_by(&first, &authority));
}

#[test]
fn the_uri_follows_a_password_that_the_user_sets() {
    let mut world = World::running("{}");
    assert_eq!(read(&mut world, "shop-admin", "password").len(), 32);
    world.part(Kind::Secret, "shop-admin")["data"]["password"] =
        json!(ByteString("a@b/c\n".into()));
    world.settle();
    assert_eq!(
        read(&mut world, "shop-admin", "uri"),
        "postgresql://admin:a%40b%2Fc@shop.prod.svc:5432/postgres?sslmode=require"
    );
}
