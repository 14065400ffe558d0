using System.Collections;
using System.Collections.Concurrent;
using System.Collections.ObjectModel;
using System.Globalization;
using System.Numerics;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

/// <summary>Makes up types and values of them, and knows by how it made a value whether JSON can keep it.</summary>
internal sealed class RandomTypes(int seed)
{
    private const BindingFlags Own = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    private static readonly ModuleBuilder Module =
        AssemblyBuilder.DefineDynamicAssembly(new("MadeUp"), AssemblyBuilderAccess.Run).DefineDynamicModule("MadeUp");

    private static readonly Type[] Sequences =
        [typeof(List<>), typeof(Stack<>), typeof(Queue<>), typeof(ConcurrentStack<>), typeof(LinkedList<>), typeof(ReadOnlyCollection<>)];

    private readonly Random _random = new(seed);
    private int _types;

    private enum Style
    {
        Settable,
        PrivatelySettable,
        GetOnly,
        FromConstructor,
        Field,
        ReadOnlyField,
        Hidden,
    }

    /// <summary>Whether any value made since this was last cleared has a part that cannot be kept.</summary>
    public bool HasLoss { get; set; }

    /// <summary>Spells a value out by its fields, with no help from the code under test.</summary>
    public static string Print(object value) => value switch
    {
        null => "null",
        DateTime time => time.ToString("o"),
        string or IFormattable => $"{value.GetType().Name} {Convert.ToString(value, CultureInfo.InvariantCulture)}",
        IEnumerable items => $"{value.GetType().Name} [{string.Join(", ", items.Cast<object>().Select(Print))}]",
        _ => $"{value.GetType().Name} ({string.Join(", ", value.GetType().GetFields(Own).Select(field => Print(field.GetValue(value))))})",
    };

    public (Type Type, Func<object> Make) Next(int depth) => _random.Next(depth == 0 ? 7 : 18) switch
    {
        0 => (typeof(int), () => _random.Next(3)),
        1 => (typeof(string), () => _random.Next(4) == 0 ? null : $"é<{_random.Next()}{(Lose() ? "\uD800" : "")}"),
        2 => (typeof(double?), () => _random.GetItems<double?>([null, 0, 0.1, double.NaN, double.NegativeInfinity], 1)[0]),
        3 => (typeof(BigInteger), () => BigInteger.Pow(_random.Next(-9, 9), 41)),
        4 => (typeof(DateTime), () => new DateTime(2020, 1, 1, 0, 0, 0, (DateTimeKind)_random.Next(3)).AddTicks(_random.Next())),
        5 => (typeof(object), () => Lose() ? 1 : null),
        6 => (typeof(Payment), () => Lose() ? new CardPayment(1, "visa") : new Payment(_random.Next())),
        7 or 8 => Sequence(Next(depth - 1)),
        9 => Dictionary(Next(depth - 1)),
        10 => Tuple(Next(depth - 1), Next(depth - 1)),
        _ => Composite(depth),
    };

    private static void AddProperty(TypeBuilder builder, string name, FieldBuilder field, MethodAttributes? setterAccess)
    {
        var property = builder.DefineProperty(name, PropertyAttributes.None, field.FieldType, null);
        var getter = builder.DefineMethod($"get_{name}", MethodAttributes.Public | MethodAttributes.SpecialName, field.FieldType, []);
        var code = getter.GetILGenerator();
        code.Emit(OpCodes.Ldarg_0);
        code.Emit(OpCodes.Ldfld, field);
        code.Emit(OpCodes.Ret);
        property.SetGetMethod(getter);
        if (setterAccess is { } access)
        {
            var setter = builder.DefineMethod($"set_{name}", access | MethodAttributes.SpecialName, null, [field.FieldType]);
            code = setter.GetILGenerator();
            Assign(code, field, argument: 1);
            code.Emit(OpCodes.Ret);
            property.SetSetMethod(setter);
        }
    }

    private static void Assign(ILGenerator code, FieldBuilder field, int argument)
    {
        code.Emit(OpCodes.Ldarg_0);
        code.Emit(OpCodes.Ldarg_S, (byte)argument);
        code.Emit(OpCodes.Stfld, field);
    }

    private bool Lose()
    {
        var loses = _random.Next(12) == 0;
        HasLoss |= loses;
        return loses;
    }

    private (Type, Func<object>) Sequence((Type Type, Func<object> Make) item)
    {
        var type = _random.Next(5) == 0 ? item.Type.MakeArrayType() : Sequences[_random.Next(Sequences.Length)].MakeGenericType(item.Type);
        return (type, Make);

        object Make()
        {
            var items = Array.CreateInstance(item.Type, _random.Next(3));
            for (var i = 0; i < items.Length; i++)
            {
                items.SetValue(item.Make(), i);
            }

            return type.IsArray ? items : Activator.CreateInstance(type, [items]);
        }
    }

    private (Type, Func<object>) Dictionary((Type Type, Func<object> Make) item)
    {
        object key = _random.GetItems<object>(["Key", 7, (1, "a")], 1)[0];
        var type = typeof(Dictionary<,>).MakeGenericType(key.GetType(), item.Type);
        return (type, Make);

        object Make()
        {
            var dictionary = (IDictionary)Activator.CreateInstance(type, key is string && Lose() ? [StringComparer.OrdinalIgnoreCase] : []);
            dictionary[key] = item.Make();
            return dictionary;
        }
    }

    private (Type, Func<object>) Tuple((Type Type, Func<object> Make) first, (Type Type, Func<object> Make) second)
    {
        var type = (_random.Next(2) == 0 ? typeof(ValueTuple<,>) : typeof(Tuple<,>)).MakeGenericType(first.Type, second.Type);
        return (type, () => type.GetConstructors()[0].Invoke([first.Make(), second.Make()]));
    }

    private (Type, Func<object>) Composite(int depth)
    {
        var isStruct = _random.Next(3) == 0;
        var attributes = TypeAttributes.Public | (isStruct || _random.Next(2) == 0 ? TypeAttributes.Sealed : 0);
        var builder = Module.DefineType($"Made{seed}_{_types++}", attributes, isStruct ? typeof(ValueType) : typeof(object));
        List<(string Field, Func<object> Make)> members = [];
        List<(string Name, FieldBuilder Field)> parameters = [];
        for (var left = _random.Next(1, 5); left > 0; left--)
        {
            var style = (Style)_random.Next(Enum.GetValues<Style>().Length);
            var (type, make) = style == Style.Hidden ? (typeof(int), () => Lose() ? 1 : 0) : Next(depth - 1);
            var name = $"Member{left}";
            var isPublic = style is Style.Field or Style.ReadOnlyField;
            var access = (isPublic ? FieldAttributes.Public : FieldAttributes.Private)
                | (style is Style.GetOnly or Style.ReadOnlyField ? FieldAttributes.InitOnly : 0);
            var field = builder.DefineField(isPublic ? name : $"state{left}", type, access);
            members.Add((field.Name, make));
            if (!isPublic && style != Style.Hidden)
            {
                AddProperty(builder, name, field, style switch
                {
                    Style.Settable => MethodAttributes.Public,
                    Style.PrivatelySettable => MethodAttributes.Private,
                    _ => null,
                });
            }

            if (style == Style.FromConstructor)
            {
                parameters.Add((name, field));
            }
        }

        AddConstructor(builder, parameters);
        var made = builder.CreateType();
        return (made, Make);

        object Make()
        {
            var value = RuntimeHelpers.GetUninitializedObject(made);
            members.ForEach(member => made.GetField(member.Field, Own).SetValue(value, member.Make()));
            return value;
        }
    }

    /// <summary>Public or private, and with parameters whose names may or may not match the members.</summary>
    private void AddConstructor(TypeBuilder builder, List<(string Name, FieldBuilder Field)> parameters)
    {
        var access = _random.Next(4) == 0 ? MethodAttributes.Private : MethodAttributes.Public;
        var constructor = builder.DefineConstructor(access, CallingConventions.Standard, [.. parameters.Select(p => p.Field.FieldType)]);
        var code = constructor.GetILGenerator();
        foreach (var (index, (name, field)) in parameters.Index())
        {
            constructor.DefineParameter(index + 1, ParameterAttributes.None, _random.Next(4) == 0 ? $"other{index}" : name);
            Assign(code, field, index + 1);
        }

        code.Emit(OpCodes.Ret);
    }
}
