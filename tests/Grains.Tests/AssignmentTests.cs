using System.Net;
using Orleans.AdaptiveCache.Ownership;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class AssignmentTests
{
    [Theory]
    [InlineData(32, 3)]
    [InlineData(5, 8)]
    [InlineData(256, 10)]
    [InlineData(4096, 99)]
    public void Counts_differ_by_at_most_one_and_a_join_moves_little_more_than_its_share(int partitions, int silos)
    {
        var before = Assignment.Compute("cache", partitions, Silos(silos));
        var after = Assignment.Compute("cache", partitions, Silos(silos + 1));

        var counts = Silos(silos + 1).Select(silo => after.Count(silo.Equals)).ToList();
        Assert.InRange(counts.Max() - counts.Min(), 0, 1);
        Assert.InRange(
            before.Zip(after).Count(pair => !pair.First.Equals(pair.Second)), counts[^1], (1.5 * counts.Max()) + (0.03 * partitions));
    }

    [Theory]
    [InlineData(32, 2, 1)]
    [InlineData(32, 3, 1)]
    [InlineData(5, 8, 8)]
    [InlineData(128, 6, 3)]
    [InlineData(256, 10, 2)]
    [InlineData(4096, 99, 99)]
    public void Copies_are_on_other_machines_and_spread_evenly_for_each_owner_and_in_all(int partitions, int count, int machineCount)
    {
        var silos = Silos(count);
        var machines = silos.ToDictionary(silo => silo, silo => $"machine {silo.Generation % machineCount}");
        var owners = Assignment.Compute("cache", partitions, silos);

        var backups = Assignment.ComputeBackups("cache", owners, machines);

        foreach (var owner in silos)
        {
            var ofOwner = backups.Where((_, index) => owners[index].Equals(owner)).ToList();
            var shares = silos.Where(silo => machineCount == 1 ? !silo.Equals(owner) : machines[silo] != machines[owner])
                .Select(silo => ofOwner.Count(silo.Equals)).ToList();
            Assert.Equal(ofOwner.Count, shares.Sum());
            Assert.InRange(shares.Max() - shares.Min(), 0, 1);
        }

        var loads = silos.Select(silo => backups.Count(silo.Equals)).ToList();
        Assert.InRange(loads.Max() - loads.Min(), 0, 2 + (0.05 * loads.Average()));
    }

    // Silos of two releases that disagreed on either would serve one key from two places.
    [Fact]
    public void Keys_and_partitions_map_as_in_the_first_release_whatever_the_order_of_the_silos()
    {
        string[] keys = ["a", "user:42", "ключ", new('x', 1000)];

        Assert.Equal("3692 2556 2465 3082", string.Join(' ', keys.Select(key => CachePartitionMap.IndexOf(key, 4096))));
        Assert.Equal("132312112323", string.Concat(Assignment.Compute("cache", 12, Silos(3)).Select(silo => silo.Generation)));
        Assert.Equal(Assignment.Compute("cache", 12, Silos(3)), Assignment.Compute("cache", 12, [.. Silos(3).Reverse()]));
    }

    internal static SiloAddress[] Silos(int count) =>
        [.. Enumerable.Range(1, count).Select(number => SiloAddress.New(IPAddress.Loopback, 11111 + number, number))];
}
