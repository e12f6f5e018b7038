//! Names that a script takes for the machine's own commands. `.bin` comes first on `PATH`, so a
//! package that has a command of such a name would run in its place, with the rights of whoever
//! called it.

const RUNTIMES: &str = "node nodejs deno bun bunx npm npx pnpm pnpx yarn yarnpkg corepack ara";
const SHELLS: &str = "sh bash dash ash zsh ksh csh tcsh fish busybox pwsh powershell cmd";
const UTILITIES: &str = "\
    [ ar arch awk base32 base64 basename bc bzip2 cat chgrp chmod chown chroot cksum clear cmp \
    comm cp cpio crontab csplit cut date dd df diff dirname du echo ed egrep env expand expr \
    false fgrep file find flock fold gawk getconf getent getopt grep groups gunzip gzip head \
    hostname id install join kill killall ldd less link ln locale logname ls man md5sum mkdir \
    mkfifo mktemp more mount mv nice nl nohup nproc od paste patch pgrep pkill printenv printf \
    ps pwd readlink realpath rm rmdir sed seq sha1sum sha256sum sha512sum shasum sleep sort \
    split stat stty su sudo sync tac tail tar tee test time timeout touch tput tr true truncate \
    tty uname uniq unlink unzip vi wc which who whoami xargs xz yes zcat zip";
const TOOLS: &str = "\
    as c++ cc clang clang++ cmake cpp g++ gcc ld make nm ranlib strip perl python python2 \
    python3 ruby curl wget git gpg openssl rsync scp sftp ssh ssh-add ssh-agent ssh-keygen \
    docker";

/// Whether a command of this name would hide one of the machine's. Some file systems ignore case.
pub fn shadows_a_command(name: &str) -> bool {
    let mut known =
        [RUNTIMES, SHELLS, UTILITIES, TOOLS].into_iter().flat_map(|names| names.split(' '));
    known.any(|command| command.eq_ignore_ascii_case(name))
}
