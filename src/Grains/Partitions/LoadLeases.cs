using System.Text;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// Which caller is loading which key. A load is stored only if its lease is still here. Callers hold the partition's lock.
/// </summary>
internal sealed class LoadLeases(TimeProvider time)
{
    public const int MaxCount = 50_000;

    private readonly Dictionary<string, Lease> _leases = [];
    private readonly TagRemovals _tagRemovals = new();

    public bool IsFull => _leases.Count >= MaxCount;

    public bool IsTaken(string key) => _leases.TryGetValue(key, out var lease) && Remaining(lease) > TimeSpan.Zero;

    public long HolderOf(string key) => _leases[key].Id;

    public bool IsHeld(string key, long id) => _leases.TryGetValue(key, out var lease) && lease.Id == id;

    public void GrantNew(string key, long id, TimeSpan duration, string[] tags) => Grant(key, id, duration, tags, _tagRemovals.Position);

    /// <summary>Without a position, this continues a lease of another silo, where any tag may have been removed.</summary>
    public void Grant(string key, long id, TimeSpan duration, string[] tags, long tagRemovalsBefore = TagRemovals.Unknown)
    {
        End(key);
        _leases[key] = new Lease(id, tagRemovalsBefore) { Tags = tags, Since = time.GetTimestamp(), Duration = duration };
    }

    /// <summary>Gives a lease more tags, or ends it if one of them may have been removed since it was granted.</summary>
    public bool TryAddTags(string key, IReadOnlyList<string> tags)
    {
        var lease = _leases[key];
        string[] added = [.. tags.Except(lease.Tags)];
        if (added.Length > 0 && _tagRemovals.MayInclude(added, lease.TagRemovalsBefore))
        {
            End(key);
            return false;
        }

        lease.Tags = [.. lease.Tags, .. added];
        return true;
    }

    public void Renew(string key, TimeSpan duration)
    {
        var lease = _leases[key];
        lease.Since = time.GetTimestamp();
        lease.Duration = duration;
    }

    /// <summary>Completes when the key's lease has ended.</summary>
    public Task WhenEnded(string key) =>
        IsTaken(key) ? (_leases[key].Ended ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task : Task.CompletedTask;

    public void End(string key)
    {
        if (_leases.Count > 0 && _leases.Remove(key, out var lease))
        {
            lease.Ended?.SetResult();
        }
    }

    /// <summary>The same for a key in UTF-8, without making a string of it.</summary>
    public void End(ReadOnlySpan<byte> key)
    {
        if (_leases.Count == 0)
        {
            return;
        }

        Span<char> text = stackalloc char[key.Length];
        var leases = _leases.GetAlternateLookup<ReadOnlySpan<char>>();
        if (leases.Remove(text[..Encoding.UTF8.GetChars(key, text)], out _, out var lease))
        {
            lease.Ended?.SetResult();
        }
    }

    public void EndByTag(string tag)
    {
        if (_leases.Count > 0)
        {
            _tagRemovals.Add(tag);
            EndWhere(lease => lease.Tags.Contains(tag));
        }
    }

    public void EndAll() => EndWhere(_ => true);

    public void EndExpired() => EndWhere(lease => Remaining(lease) <= TimeSpan.Zero);

    /// <summary>As many as fit in a message. The holder of one left out only fails to store its load.</summary>
    public MovingLease[] Export(long bytes) =>
        [.. _leases.Select(lease => new MovingLease(lease.Key, lease.Value.Id, Remaining(lease.Value), lease.Value.Tags))
            .TakeWhile(lease => (bytes -= 64 + (3 * (lease.Key.Length + lease.Tags.Sum(tag => tag.Length)))) > 0)];

    private TimeSpan Remaining(Lease lease) => lease.Duration - time.GetElapsedTime(lease.Since);

    private void EndWhere(Func<Lease, bool> condition)
    {
        foreach (var (key, lease) in _leases)
        {
            if (condition(lease))
            {
                End(key);
            }
        }
    }

    private sealed record Lease(long Id, long TagRemovalsBefore)
    {
        public required string[] Tags { get; set; }

        public long Since { get; set; }

        public TimeSpan Duration { get; set; }

        public TaskCompletionSource? Ended { get; set; }
    }
}
