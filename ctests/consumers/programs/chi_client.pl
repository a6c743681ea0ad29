# Usage: chi_client.pl ADDRESS[,ADDRESS...] text|binary
use strict;
use warnings;

use CHI;
use Test::More;

my ( $servers, $protocol ) = @ARGV;
my $cache = CHI->new(
    driver          => 'Memcached::libmemcached',
    namespace       => 'app',
    servers         => [ split /,/, $servers ],
    binary_protocol => $protocol eq 'binary' ? 1 : 0,
    on_get_error    => 'die',
    on_set_error    => 'die',
);

my %values = (
    greeting  => 'hello from the program',
    structure => { list => [ 1, 2, undef ] },
    wide      => "\x{263a}",
    large     => '0123456789' x 50_000,
    map { ( "key$_" => $_ ) } 1 .. 100,
);
$cache->set( $_, $values{$_}, '10 minutes' ) for keys %values;
is_deeply( { map { $_ => $cache->get($_) } keys %values }, \%values, 'get' );
is_deeply( $cache->get_multi_hashref( [ keys %values ] ), \%values, 'multi-get' );
is( $cache->get('missing'), undef, 'miss' );

my $computed = 0;
is( $cache->compute( 'lazy', {}, sub { ++$computed } ), 1, 'compute' ) for 1 .. 2;

$cache->remove('key1');
is( $cache->get('key1'), undef, 'remove' );
is( $cache->memd->namespace, 'app:', 'namespace' );
is( $cache->memd->stats->{total}{curr_items}, 104, 'stats' );

done_testing;
