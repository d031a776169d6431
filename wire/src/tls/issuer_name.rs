//! Naming a supplied authority in a certificate that it signs. rcgen keeps one value for each kind of name part, so it
//! would turn `DC=com, DC=example` into another name, and the chain would not be found.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rcgen::{Certificate, KeyPair, SigningKey};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

/// Places in the signed part of a certificate of version 3.
const ISSUER: usize = 3;
const SUBJECT: usize = 5;

fn split(sequence: &[u8]) -> Option<Vec<Vec<u8>>> {
    yasna::parse_der(sequence, |reader| reader.collect_sequence_of(|part| part.read_der())).ok()
}

fn join(parts: &[Vec<u8>]) -> Vec<u8> {
    yasna::construct_der(|writer| writer.write_sequence(|all| parts.iter().for_each(|part| all.next().write_der(part))))
}

/// Signs the certificate again, with the root's own subject as its issuer. It returns PEM.
pub(super) fn reissue(certificate: &Certificate, root: &str, root_key: &KeyPair) -> Option<String> {
    let root = split(split(&CertificateDer::from_pem_slice(root.as_bytes()).ok()?)?.first()?)?;
    // A certificate of version 1 begins with its serial number, and not with a version.
    let subject = root.get(SUBJECT - usize::from(root.first()?.first() == Some(&0x02)))?;
    let [signed, algorithm, _] = split(certificate.der())?.try_into().ok()?;
    let mut signed = split(&signed)?;
    signed.get_mut(ISSUER)?.clone_from(subject);
    let signed = join(&signed);
    let signature = root_key.sign(&signed).ok()?;
    let signature = yasna::construct_der(|writer| writer.write_bitvec_bytes(&signature, 8 * signature.len()));
    let text = BASE64_STANDARD.encode(join(&[signed, algorithm, signature]));
    let lines: Vec<_> = text.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    Some(format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", lines.join("\n")))
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use crate::Authority;

    #[test]
    fn an_authority_whose_name_repeats_a_part_is_taken() {
        let folder = tempfile::TempDir::new().unwrap();
        let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate \
                         -subj /DC=com/DC=example/OU=a/OU=b/CN=root";
        let made = Command::new("openssl").args(arguments.split(' ')).current_dir(&folder).output().unwrap();
        assert!(made.status.success(), "{made:?}");
        let [root, key] = ["certificate", "key"].map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap());
        assert_eq!(Authority::beneath(&root, &key).unwrap().root, root);
    }
}
