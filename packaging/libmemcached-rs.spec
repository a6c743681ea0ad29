# Source0 is the archive of `make dist`, which has the crates, so the build needs no network.

# Turn this off to build with a Rust that is not the distribution's.
%bcond_without distribution_rust

# The release of libmemcached-awesome whose place these packages take.
%global api_version 1.1.4
# The Makefile strips the binaries.
%global debug_package %{nil}
# rustc's linker cannot read GCC's intermediate code in AWS-LC's objects.
%global _lto_cflags %{nil}

%global make_variables PREFIX=%{_prefix} LIBDIR=%{_libdir} INCLUDEDIR=%{_includedir} SYSCONFDIR=%{_sysconfdir}

Name:           libmemcached-rs
Version:        1.1.0
Release:        1%{?dist}
Summary:        Client library for memcached that replaces libmemcached
# The project is BSD-3-Clause. The rest is of the linked crates, which THIRD-PARTY lists.
License:        BSD-3-Clause AND Apache-2.0 AND ISC AND MIT
Source0:        %{name}-%{version}.tar.gz

%if %{with distribution_rust}
BuildRequires:  cargo >= 1.85
BuildRequires:  rust >= 1.85
%endif
BuildRequires:  binutils
BuildRequires:  cyrus-sasl-devel
BuildRequires:  gawk
BuildRequires:  gcc
BuildRequires:  make

Provides:       libmemcached-awesome = %{api_version}
Provides:       libmemcached-awesome%{?_isa} = %{api_version}
Provides:       libmemcached-libs = %{api_version}
Provides:       libmemcached-libs%{?_isa} = %{api_version}
Conflicts:      libmemcached-awesome
Conflicts:      libmemcached-libs

%description
Programs built against libmemcached 1.1.4 run on this library unchanged, and
their keys stay on the same servers. It adds TLS and the meta protocol.

%package devel
Summary:        Development files for %{name}
Requires:       %{name}%{?_isa} = %{version}-%{release}
Requires:       cyrus-sasl-devel%{?_isa}
Provides:       libmemcached-awesome-devel = %{api_version}
Provides:       libmemcached-awesome-devel%{?_isa} = %{api_version}
Provides:       libmemcached-devel = %{api_version}
Provides:       libmemcached-devel%{?_isa} = %{api_version}
Conflicts:      libmemcached-awesome-devel
Conflicts:      libmemcached-devel

%description devel
The C and C++ headers of %{name}, its manual, and files for
pkg-config, CMake and Autoconf.

%package static
Summary:        Static archive of %{name}
Requires:       %{name}-devel%{?_isa} = %{version}-%{release}

%description static
The archive that links %{name} into a program.

%package tools
Summary:        Command-line tools for memcached
License:        BSD-3-Clause AND Apache-2.0 AND ISC AND MIT AND Zlib
Provides:       libmemcached-awesome-tools = %{api_version}
Provides:       libmemcached-awesome-tools%{?_isa} = %{api_version}
Provides:       libmemcached = %{api_version}
Provides:       libmemcached%{?_isa} = %{api_version}
Conflicts:      libmemcached-awesome-tools
Conflicts:      libmemcached

%description tools
Twelve tools that read, write and inspect memcached servers, with the flags
and the output of those in libmemcached, and with TLS.

%prep
%setup -q

%build
%set_build_flags
export CARGO_HOME="$PWD/cargo-home" CARGO_NET_OFFLINE=true
%make_build %{make_variables}

%install
%make_install %{make_variables} LICENCEDIR=%{_defaultlicensedir} TOOL_NAMES='$(TOOLS:%%=mem%%)'
# rpm finds the sonames only of executable files.
chmod 755 %{buildroot}%{_libdir}/*.so.*

%check
cc -o hello ctests/install/hello.c -I%{buildroot}%{_includedir} -L%{buildroot}%{_libdir} -lmemcached
LD_LIBRARY_PATH=%{buildroot}%{_libdir} ./hello --BINARY-PROTOCOL | grep 'NO SERVERS.* %{version}$'

%files
%license %{_defaultlicensedir}/%{name}
%doc README.md
%{_libdir}/libhashkit.so.2
%{_libdir}/libmemcached.so.11
%{_libdir}/libmemcachedutil.so.2

%files devel
%doc docs
%{_includedir}/libhashkit*
%{_includedir}/libmemcached*
%{_libdir}/libhashkit.so
%{_libdir}/libmemcached.so
%{_libdir}/libmemcachedutil.so
%{_libdir}/cmake/libmemcached
%{_libdir}/pkgconfig/libmemcached.pc
%{_datadir}/aclocal/ax_libmemcached.m4
%{_mandir}/man3/*.3*

%files static
%{_libdir}/libhashkit.a
%{_libdir}/libmemcached.a
%{_libdir}/libmemcachedutil.a

%files tools
%license %{_defaultlicensedir}/%{name}-tools
%{_bindir}/mem*
%{_mandir}/man1/mem*.1*
%{_datadir}/bash-completion/completions/mem*
%{_datadir}/fish/vendor_completions.d/mem*
%{_datadir}/zsh/site-functions/_mem*

%changelog
* Thu Dec 24 2026 The libmemcached-rs contributors - 1.1.0-1
- First package
