# Prints a line with what BioPerl reads of each domain of a report.
use strict;
use warnings;
use Bio::SearchIO;

my $report = Bio::SearchIO->new(-format => 'hmmer', -file => $ARGV[0]);
while (my $result = $report->next_result) {
    while (my $hit = $result->next_hit) {
        while (my $domain = $hit->next_hsp) {
            print join(' ',
                $result->algorithm, $result->algorithm_version, $result->query_name, $result->query_length,
                $hit->name, $hit->raw_score, $hit->significance, $domain->score, $domain->evalue,
                $domain->range('query'), $domain->range('hit'),
                $domain->query_string, $domain->hit_string, $domain->homology_string =~ tr/ /_/r), "\n";
        }
    }
}
