using Orleans.AdaptiveCache.Policies.Structures;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>Runs a user's policy beside an LRU queue, which takes over once that throws or names a victim that is not there.</summary>
internal sealed class GuardedPolicy : IEvictionPolicy, IVerifiable, IMeteredPolicy
{
    private readonly LruPolicy _standby;
    private readonly SlotSet _residents = new(slotCount: 0);
    private readonly Action<Exception> _onFault;
    private IEvictionPolicy? _guarded;

    public GuardedPolicy(PolicyContext context, Func<PolicyContext, IEvictionPolicy> factory, Action<Exception> onFault)
    {
        _standby = new LruPolicy(context);
        _onFault = onFault;
        try
        {
            _guarded = factory(context) ?? throw new InvalidOperationException("The factory of the policy returned null.");
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    public long Bytes => _standby.Bytes + _residents.Bytes + (_guarded is null ? 0 : HeapSize.OfPolicy(_guarded));

    public void Prepare(uint hash, int weight) => Call((hash, weight), static (policy, key) => policy.Prepare(key.hash, key.weight));

    public void Add(PolicyEntry entry)
    {
        _residents.Add(entry.Slot);
        Call(entry, static (policy, entry) => policy.Add(entry));
    }

    public void Adopt(PolicyEntry entry)
    {
        _residents.Add(entry.Slot);
        Call(entry, static (policy, entry) => policy.Adopt(entry));
    }

    public void Touch(int slot) => Call(slot, static (policy, slot) => policy.Touch(slot));

    public void Reweigh(int slot, int weight) => Call((slot, weight), static (policy, entry) => policy.Reweigh(entry.slot, entry.weight));

    public int SelectVictim()
    {
        try
        {
            if (_guarded?.SelectVictim() is { } slot)
            {
                return slot >= 0 && _residents.Contains(slot)
                    ? slot
                    : throw new InvalidOperationException($"The policy named slot {slot} as its victim, which holds no entry.");
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        return _standby.SelectVictim();
    }

    public void Evict(int slot)
    {
        _residents.Remove(slot);
        Call(slot, static (policy, slot) => policy.Evict(slot));
    }

    public void Remove(int slot)
    {
        _residents.Remove(slot);
        Call(slot, static (policy, slot) => policy.Remove(slot));
    }

    public void Resize(long capacity) => Call(capacity, static (policy, capacity) => policy.Resize(capacity));

    public void Describe(IDictionary<string, double> statistics) =>
        CallGuarded(statistics, static (policy, statistics) => policy.Describe(statistics));

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        _standby.Verify(residents);
        (_guarded as IVerifiable)?.Verify(residents);
    }

    private void Call<T>(T argument, Action<IEvictionPolicy, T> call)
    {
        call(_standby, argument);
        CallGuarded(argument, call);
    }

    private void CallGuarded<T>(T argument, Action<IEvictionPolicy, T> call)
    {
        try
        {
            if (_guarded is not null)
            {
                call(_guarded, argument);
            }
        }
        catch (Exception exception)
        {
            Fail(exception);
        }
    }

    private void Fail(Exception exception)
    {
        _guarded = null;
        _onFault(exception);
    }
}
