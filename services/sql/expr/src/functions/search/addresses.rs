//! The tokens of a document that are hosts, mail addresses, URLs and paths of files.

use dsql_types::text::is_space;

use super::tokens::Scanner;

enum Address {
    Host(usize),
    Mail(usize),
}

fn starts_file_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_in_url(byte: u8) -> bool {
    byte.is_ascii_graphic() && !br#""<>\^`{|}"#.contains(&byte)
}

impl Scanner<'_> {
    /// A URL is followed by its host and its path.
    pub fn address(&mut self, start: usize) -> Option<usize> {
        Some(match self.host(start, true)? {
            Address::Host(host) if self.byte(host) == b'/' => {
                let end = self.skip(host, is_in_url);
                if end > host + 1 {
                    self.emit(start, end, false);
                    self.emit(start, host, false);
                    self.emit(host, end, false)
                } else {
                    self.emit(start, host, false)
                }
            }
            Address::Host(end) | Address::Mail(end) => self.emit(start, end, false),
        })
    }

    pub fn mail_host(&self, start: usize) -> Option<usize> {
        match self.host(start, false)? {
            Address::Host(end) | Address::Mail(end) => Some(end),
        }
    }

    /// Labels joined by dots, hyphens and underscores. A host ends at the last that follows a dot
    /// and is two letters or more.
    fn host(&self, start: usize, may_be_mail: bool) -> Option<Address> {
        let (mut label, mut host) = (start, None);
        loop {
            let end = self.skip(label, |byte| byte.is_ascii_alphanumeric());
            if end == label {
                return host.map(Address::Host);
            }
            let letters = self.skip(label, |byte| byte.is_ascii_alphabetic());
            if label > start && self.byte(label - 1) == b'.' && letters == end && end > label + 1 {
                host = Some(end);
            }
            match self.byte(end) {
                b'.' | b'-' | b'_' => label = end + 1,
                b':' if host == Some(end) => {
                    return self.digits(end + 1).or(host).map(Address::Host);
                }
                b'@' if may_be_mail && let Some(end) = self.mail_host(end + 1) => {
                    return Some(Address::Mail(end));
                }
                _ => return host.map(Address::Host),
            }
        }
    }

    /// The rest of a path, from a dot in the name of a file.
    pub fn file_extension(&self, dot: usize) -> Option<usize> {
        starts_file_name(self.byte(dot + 1)).then(|| self.path(dot + 1))?
    }

    /// A path ends at the last place where it could: after a name, or after `..`.
    pub fn path(&self, start: usize) -> Option<usize> {
        let (mut at, mut end) = (start, None);
        loop {
            let follows_slash = at > start && self.byte(at - 1) == b'/';
            let opens_part = at == start || follows_slash;
            let next = self.byte(at + 1);
            at += match self.byte(at) {
                byte if starts_file_name(byte) => {
                    let name = self.skip(at, |byte| starts_file_name(byte) || byte == b'-');
                    end = Some(name);
                    name - at
                }
                b'/' if !follows_slash => 1,
                b'~' if opens_part && (starts_file_name(next) || next == b'/') => 1,
                b'.' if opens_part && next == b'/' => 1,
                b'.' if opens_part && next == b'.' => {
                    let after = self.byte(at + 2);
                    if matches!(after, 0 | b'/') || is_space(after.into()) {
                        end = Some(at + 2);
                    }
                    if after != b'/' {
                        return end;
                    }
                    2
                }
                b'.' if at > start && starts_file_name(next) => 1,
                _ => return end,
            };
        }
    }
}
