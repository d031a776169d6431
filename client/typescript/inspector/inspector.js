var E=class extends Error{constructor(t,n,r){super(n);this.code=t;this.retryAfterMs=r}code;retryAfterMs;name="VnetError"};var Fe=o=>o/2**32|0,Ke=o=>o>>>0;function dt(o){return o instanceof Uint8Array||ArrayBuffer.isView(o)&&o.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in o&&o.BYTES_PER_ELEMENT===1}var W=o=>o?`"${o}" `:"",Ye=(o,e)=>Object.prototype.hasOwnProperty.call(o,e);function q(o,e=""){
if(typeof o!="number")throw new TypeError(W(e)+"expected number, got "+typeof o);if(!Number.isSafeInteger(o)||o<0)throw new RangeError(
W(e)+"expected integer >= 0, got "+o);return o}function we(o,e="outputLen"){if(q(o,e),o>=2**29)throw new RangeError(W(e)+
"expected fewer than 2^29 bytes");return o}function v(o,e,t=""){if(dt(o)&&(e===void 0||o.length===e))return o;e!==void 0&&q(e,"length");let n=dt(o),r=e!==void 0?` \
of length ${e}`:"",i=n?`length=${o.length}`:`type=${typeof o}`,a=W(t)+"expected Uint8Array"+r+", got "+i;throw n?new RangeError(
a):new TypeError(a)}function We(o){return Uint8Array.from(v(o))}var Lt=(o,e)=>{if(o===null||typeof o!="object"||Array.isArray(o)||Object.prototype.toString.call(o)!=="[object Object]")
throw new TypeError(W(e==="object"?"":e)+"expected object, got type="+typeof o)},lt=(o,e)=>{if(Lt(o,e),ArrayBuffer.isView(
o))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Ye(o,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function j(o,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(o.destroyed)throw new Error("hash was destroyed");if(e&&o.finished)throw new Error("digest() was\
 already called")}function xe(o,e){v(o,void 0,"output");let t=e.outputLen;if(!(o.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function ht(o){return new Uint8Array(o.buffer,o.byteOffset,o.byteLength)}function z(o){return new Uint32Array(
o.buffer,o.byteOffset,Math.floor(o.byteLength/4))}function _(...o){for(let e=0;e<o.length;e++)o[e].fill(0)}var ke=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function ut(o){return o<<24&4278190080|o<<8&16711680|
o>>>8&65280|o>>>24&255}var ft=ke?o=>o:o=>ut(o)>>>0;function Ut(o){for(let e=0;e<o.length;e++)o[e]=ut(o[e]);return o}var V=ke?
o=>o:Ut,Nt=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",Pt=Array.from({length:256},
(o,e)=>e.toString(16).padStart(2,"0"));function Ee(o){if(v(o),Nt)return o.toHex();let e=[],t="";for(let n of o)e.push(Pt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function qe(o,e,t="opts",n=[]){lt(o,"defaults"),e!==void 0&&lt(e,t);let r=Object.assign(Object.create(null),o,e);if(e===
void 0)return r;let i=Object.getPrototypeOf(e);if((i===Object.prototype||i===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let a of n.concat(Object.keys(o)))if(Ye(e,a))Object.prototype.propertyIsEnumerable.call(
e,a)||(r[a]=e[a]);else if(a in e){for(let s=i;s!==null;s=Object.getPrototypeOf(s))if(Ye(s,a)){if(s===Object.prototype)break;
throw new TypeError(`"${a}" option must be an own property`)}}return r}function Ct(o,e){try{return we(o.outputLen),o.update(
e).digest()}catch(t){throw o.destroy(),t}}function pt(o){let e;try{return e=new Uint8Array(we(o.outputLen)),o.digestInto(
e),e}catch(t){throw e&&_(e),o.destroy(),t}}function ze(o,e,t,n=!1){let r=Uint8Array.prototype,i=Object.getPrototypeOf,a=ArrayBuffer.
isView,s=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(i(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((d,h)=>n&&h!==void 0||!a(d)||i(d)!==r||c.call(d)!=="Uint8Array"||s.call(d,"length")||s.call(d,"buffer")||s.
call(d,"byteOffset")||s.call(d,"byteLength")||d.length>e?o(d,h):t(d,d.length),o))}function Bt(o,e,t){let n=e(void 0);return o.
outputLen=n.outputLen,o.blockLen=n.blockLen,o.canXOF=n.canXOF,o.create=r=>e(r),t&&Object.assign(o,t),Object.freeze(o)}function mt(o,e){return Bt((n,r)=>Ct(o(r),n),o,e)}function jt(o,e,t){let n=0;for(let r=2,i=0;i<o.length;r++){let a=2;for(;r%a;)a++;if(a===r){let s=e(r)%1*4294967296|0;o[i++]=
s,n=(n<<5)-n+s|0}}if(n!==t)throw new Error("invalid SHA2 constants");return o}var bt=jt(new Uint32Array(8),Math.sqrt,-1516613119);var $=V;var Se=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
q(e),q(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){j(this),v(e);let{blockLen:t,buffer:n,buffer32:r}=this,i=e.length,a=e.byteOffset,
s=e.buffer;for(let c=0;c<i;){this.pos===t&&($(r),this.compress(r,0,!1),$(r),this.pos=0);let l=Math.min(t-this.pos,i-c),d=a+
c;if(l===t&&!(d%4)&&c+l<i){let h=new this.words(s,d,Math.floor((i-c)/4));$(h);for(let p=0;c+t<i;p+=r.length,c+=t)this.length+=
t,this.compress(h,p,!1);$(h);continue}n.set(c===0&&l===i?e:e.subarray(c,c+l),this.pos),this.pos+=l,this.length+=l,c+=l}return this}digestInto(e){
if(j(this),xe(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),$(n),this.compress(n,0,!0),$(n);let r=this.get(),i=e===
this.buffer?n:z(e),a=Math.floor(this.outputLen/4);for(let d=0;d<a;d++)i[d]=ft(r[d]);let s=this.outputLen%4;if(!s)return;
let c=a*4,l=r[a];for(let d=0;d<s;d++)e[c+d]=l>>>8*d}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:i,outputLen:a,pos:s}=this;return e||=
new this.constructor({dkLen:a}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=i,e.finished=r,e.length=n,e.pos=s,e.
outputLen=a,e}clone(){return this._cloneInto()}};var M={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},P=bt.slice(),
Vt=new Int32Array(P),$t=["dkLen","key","context"],X=V;function H(o,e,t,n,r,i,a,s,c){e|=0,r|=0,i|=0,a|=0,s|=0;let l=t[0]|
0,d=t[1]|0,h=t[2]|0,p=t[3]|0,u=t[4]|0,f=t[5]|0,m=t[6]|0,b=t[7]|0,S=1779033703,k=-1150833019,O=1013904242,A=-1521486534,y=r,
g=i,w=a,x=s,oe=o[e]|0,re=o[e+1]|0,ie=o[e+2]|0,se=o[e+3]|0,ae=o[e+4]|0,ce=o[e+5]|0,de=o[e+6]|0,le=o[e+7]|0,he=o[e+8]|0,ue=o[e+
9]|0,fe=o[e+10]|0,pe=o[e+11]|0,me=o[e+12]|0,be=o[e+13]|0,ye=o[e+14]|0,ge=o[e+15]|0;for(let Ge=0,L=0;Ge<4;Ge++)l=(l+oe|0)+
u|0,d=(d+ie|0)+f|0,h=(h+ae|0)+m|0,p=(p+de|0)+b|0,y^=l,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,w^=h,w=w>>>16|w<<16,x^=p,x=x>>>
16|x<<16,S=S+y|0,k=k+g|0,O=O+w|0,A=A+x|0,u^=S,u=u>>>12|u<<20,f^=k,f=f>>>12|f<<20,m^=O,m=m>>>12|m<<20,b^=A,b=b>>>12|b<<20,
l=(l+re|0)+u|0,d=(d+se|0)+f|0,h=(h+ce|0)+m|0,p=(p+le|0)+b|0,y^=l,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=h,w=w>>>8|w<<24,x^=
p,x=x>>>8|x<<24,S=S+y|0,k=k+g|0,O=O+w|0,A=A+x|0,u^=S,u=u>>>7|u<<25,f^=k,f=f>>>7|f<<25,m^=O,m=m>>>7|m<<25,b^=A,b=b>>>7|b<<
25,l=(l+he|0)+f|0,d=(d+fe|0)+m|0,h=(h+me|0)+b|0,p=(p+ye|0)+u|0,x^=l,x=x>>>16|x<<16,y^=d,y=y>>>16|y<<16,g^=h,g=g>>>16|g<<
16,w^=p,w=w>>>16|w<<16,O=O+x|0,A=A+y|0,S=S+g|0,k=k+w|0,f^=O,f=f>>>12|f<<20,m^=A,m=m>>>12|m<<20,b^=S,b=b>>>12|b<<20,u^=k,
u=u>>>12|u<<20,l=(l+ue|0)+f|0,d=(d+pe|0)+m|0,h=(h+be|0)+b|0,p=(p+ge|0)+u|0,x^=l,x=x>>>8|x<<24,y^=d,y=y>>>8|y<<24,g^=h,g=
g>>>8|g<<24,w^=p,w=w>>>8|w<<24,O=O+x|0,A=A+y|0,S=S+g|0,k=k+w|0,f^=O,f=f>>>7|f<<25,m^=A,m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,
u^=k,u=u>>>7|u<<25,Ge<3&&(l=(l+ie|0)+u|0,d=(d+se|0)+f|0,h=(h+le|0)+m|0,p=(p+ae|0)+b|0,y^=l,y=y>>>16|y<<16,g^=d,g=g>>>16|
g<<16,w^=h,w=w>>>16|w<<16,x^=p,x=x>>>16|x<<16,S=S+y|0,k=k+g|0,O=O+w|0,A=A+x|0,u^=S,u=u>>>12|u<<20,f^=k,f=f>>>12|f<<20,m^=
O,m=m>>>12|m<<20,b^=A,b=b>>>12|b<<20,l=(l+de|0)+u|0,d=(d+fe|0)+f|0,h=(h+oe|0)+m|0,p=(p+be|0)+b|0,y^=l,y=y>>>8|y<<24,g^=d,
g=g>>>8|g<<24,w^=h,w=w>>>8|w<<24,x^=p,x=x>>>8|x<<24,S=S+y|0,k=k+g|0,O=O+w|0,A=A+x|0,u^=S,u=u>>>7|u<<25,f^=k,f=f>>>7|f<<25,
m^=O,m=m>>>7|m<<25,b^=A,b=b>>>7|b<<25,l=(l+re|0)+f|0,d=(d+me|0)+m|0,h=(h+ue|0)+b|0,p=(p+ge|0)+u|0,x^=l,x=x>>>16|x<<16,y^=
d,y=y>>>16|y<<16,g^=h,g=g>>>16|g<<16,w^=p,w=w>>>16|w<<16,O=O+x|0,A=A+y|0,S=S+g|0,k=k+w|0,f^=O,f=f>>>12|f<<20,m^=A,m=m>>>
12|m<<20,b^=S,b=b>>>12|b<<20,u^=k,u=u>>>12|u<<20,l=(l+pe|0)+f|0,d=(d+ce|0)+m|0,h=(h+ye|0)+b|0,p=(p+he|0)+u|0,x^=l,x=x>>>
8|x<<24,y^=d,y=y>>>8|y<<24,g^=h,g=g>>>8|g<<24,w^=p,w=w>>>8|w<<24,O=O+x|0,A=A+y|0,S=S+g|0,k=k+w|0,f^=O,f=f>>>7|f<<25,m^=A,
m=m>>>7|m<<25,b^=S,b=b>>>7|b<<25,u^=k,u=u>>>7|u<<25,L=oe,oe=se,se=me,me=pe,pe=L,L=re,re=ae,ae=be,be=ge,ge=L,L=ie,ie=fe,fe=
ue,ue=ce,ce=L,L=de,de=le,le=ye,ye=he,he=L);c&&(n[8]=S^t[0],n[9]=k^t[1],n[10]=O^t[2],n[11]=A^t[3],n[12]=y^t[4],n[13]=g^t[5],
n[14]=w^t[6],n[15]=x^t[7]),n[0]=l^S,n[1]=d^k,n[2]=h^O,n[3]=p^A,n[4]=u^y,n[5]=f^g,n[6]=m^w,n[7]=b^x}var Ht=new Int32Array(
24),Xe=!1;function yt(o,e,t,n){let r=0,i=8;for(;r+4<=t;r+=4,i++){let a=e+r;n[i]=o[a]|o[a+1]<<8|o[a+2]<<16|o[a+3]<<24}if(r<
t){let a=0;for(let s=0;r<t;r++,s+=8)a|=o[e+r]<<s;n[i++]=a}for(;i<24;i++)n[i]=0}function Dt(o,e,t){let n=M.CHUNK_START,r=Vt,
i=0;if(ke&&e>64&&!(o.byteOffset&3)){let c=new Int32Array(o.buffer,o.byteOffset,e>>>2);for(;e-i>64;i+=64,n=0,r=t)H(c,i>>>
2,r,t,0,0,64,n,!1)}else for(;e-i>64;i+=64,n=0,r=t)yt(o,i,64,t),H(t,8,r,t,0,0,64,n,!1);let a=e-i;yt(o,i,a,t),H(t,8,r,t,0,
0,a,n|M.CHUNK_END|M.ROOT,!1);let s=new Uint8Array(32);for(let c=0;c<8;c++){let l=t[c],d=c*4;s[d]=l,s[d+1]=l>>>8,s[d+2]=l>>>
16,s[d+3]=l>>>24}return s}function Gt(o,e){let t=!Xe,n=t?Ht:new Int32Array(24);t&&(Xe=!0);try{return Dt(o,e,n)}finally{for(let r=0;r<
24;r++)n[r]=0;t&&(Xe=!1)}}var Je=class o extends Se{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:qe({},e,"opts",$t);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,i=n?.context,a=i!==void 0;if(r!==void 0){if(a)throw new Error('cann\
ot use both "key" and "context"');v(r,32,"key");let s=We(r);this.IV=z(s),V(this.IV),this.flags=t|M.KEYED_HASH}else if(a){
v(i,void 0,"context");let s=i,c=new o({dkLen:32},M.DERIVE_KEY_CONTEXT).update(s).digest();this.IV=z(c),V(this.IV),this.flags=
t|M.DERIVE_KEY_MATERIAL}else this.IV=P,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
ht(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=M.CHUNK_START),(this.
chunkPos===15||n)&&(r|=M.CHUNK_END),n||(this.pos=this.blockLen);let i=this.chunksDone;if(H(e,t,this.state,this.state,Ke(
i),Fe(i),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:a,stack:s,buffer32:c}=this,l=this.state,d;for(let p=this.
chunksDone+1;n||!(p&1);p=Math.floor(p/2)){let u=s.pop();if(!u)break;c.set(u,0),c.set(l,8),l.set(a),H(c,0,l,l,0,0,64,this.
flags|M.PARENT,!1),d&&_(d),d=u}this.chunksDone++,this.chunkPos=0,s.push(l);let h=d||new Int32Array(8);h.set(a),this.state=
h}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:i,chunkPos:a,
posOut:s,chunkOut:c,stack:l,chunksDone:d}=this;return e.state.set(i),e.stack=l.map(h=>Int32Array.from(h)),n===P?(e.IV!==
P&&_(e.IV),e.IV=P):e.IV===P?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=a,e.chunksDone=d,e.posOut=s,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&_(e.bufferOut32),e}destroy(){this.destroyed=!0,_(this.
state,this.buffer32,this.bufferOut32),this.IV!==P&&_(this.IV),_(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:i}=this,a=this.chunkOut++,s=Ke(a),c=Fe(a);X(r),H(r,0,e,i,s,c,t,n,!0),X(r),X(i),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|M.ROOT;this.stack.length?(e|=M.PARENT,
X(this.buffer32),this.compress(this.buffer32,0,!0),X(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:M.CHUNK_START)|M.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){j(this,!1),v(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,i=e.length;r<i;){this.posOut>=t&&this.b2CompressOut();let a=Math.min(t-this.posOut,i-r);if(this.
posOut===0&&a===t)e.set(n,r);else for(let s=0;s<a;s++)e[r+s]=n[this.posOut+s];this.posOut+=a,r+=a}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(we(
e,"bytes")))}digestInto(e){if(xe(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return j(this),pt(this)}},
gt=ze(mt(o=>new Je(o)),1024,Gt,!0);function Ae(o){let e=new Uint8Array(o.reduce((n,r)=>n+r.length,0)),t=0;for(let n of o)e.set(n,t),t+=n.length;return e}function C(o,e){
return o===e||o.length===e.length&&o.every((t,n)=>t===e[n])}function Me(o){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(o)}var U=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new E("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new E("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return Me(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new E("damaged","a message is of an unknown \
kind");return t()}},Oe=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var Qe=new TextEncoder().encode(`vnet-tree-1
`),Ft=4<<20,Kt=64,Yt=16,Wt=255,[qt,zt,Xt,Jt]=[0,1,2,3],wt=1e4;function Qt(o){return!/^\.{0,2}$|[/\\\0]/.test(o)&&new TextEncoder().
encode(o).length<=Wt}async function xt(o,e,t){if(!/^[0-9a-f]{64}$/.test(o))throw new E("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new E("damaged",`${o} is not the hash of an object`),r=0,i=0,a=async h=>{let p=await t(h);if(++r>
wt||(i+=p.length)>e)throw new E("tooLarge",`the object has more than ${e} bytes or ${wt} parts`);if(Ee(gt(p))!==h)throw new E(
"damaged",`blob ${h} does not match its hash`);return p},s=async h=>{let p=await a(h);if(!C(p.subarray(0,Qe.length),Qe))
throw n();let u=new U(p.subarray(Qe.length));return[u.number(),u]},c=async(h,p,u=0)=>{let[f,m]=await s(h),b=()=>Ee(m.take(
32));if(f===p){let k=m.list(()=>({name:m.text(),size:m.number(),address:b()}));if(k.length>Kt||!k.every(({name:O})=>Qt(O)))
throw n();return k}if(f!==Xt||u===Yt)throw n();let S=[];for(let k of Array.from({length:16},()=>m.option(b)))k&&(S=S.concat(
await c(k,p,u+1)));return S},l=async({size:h,address:p})=>{if(h<=Ft)return a(p);let[u,f]=await s(p),m=[];if(u!==Jt)throw n();
for(let b of f.list(()=>({address:Ee(f.take(32)),size:f.number()})))m.push(await a(b.address));return Ae(m)},d=new Map;for(let h of await c(
o,qt))for(let p of await c(h.address,zt)){let u=`${h.name}/${p.name}`,f=await l(p);if(d.has(u)||f.length!==p.size)throw n();
d.set(u,f)}return d}var Zt=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,en=/^-?\d{16,39}$/;function kt(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function N(o){if(!/\d{16}/.test(o))return JSON.parse(o);let e=kt(),t=o.replace(Zt,n=>en.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,r)=>typeof r=="string"&&r.startsWith(e)?BigInt(r.slice(e.
length)):r)}function R(o){let e,t=JSON.stringify(o,(n,r)=>typeof r=="bigint"?`${e??=kt()}${r}`:r);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var D=15e3,tn=250,J=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,i)=>r==="replica"?BigInt(i):i)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return N(new TextDecoder().decode(await this.#e("v1/rooms",D,e)))}async local(e,t){return new TextDecoder().
decode(await this.#e(`v1/local/${e}`,D,t))}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,
world:n}).toString()}`,4*D)}async#e(e,t,n){let r=(await this.token()).trim();if(!/^[!-~]*$/.test(r))throw new E("refused",
"a token is one line of ASCII");let i={"content-type":"application/json",authorization:`Bearer ${r}`},a=n&&{method:"POST",
body:R(n),keepalive:!0},s,c;try{s=await fetch(new URL(e,this.url),{...a,headers:i,signal:AbortSignal.timeout(t)}),c=new Uint8Array(
await s.arrayBuffer())}catch{throw new E("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certi\
ficate is not trusted`)}if(s.ok)return c;let l=s.status>=500?"unavailable":s.status===404?"notFound":"refused",d=new TextDecoder().
decode(c)||`${this.url.href} answers ${s.status}`;throw new E(l,d,Number(s.headers.get("retry-after"))*1e3||void 0)}};async function Te(o){
for(let e=performance.now()+D;;)try{return await o(D)}catch(t){if(!(t instanceof E)||t.code!=="unavailable"||performance.
now()>e)throw t;let n=t.retryAfterMs?Math.min(t.retryAfterMs*(1+Math.random()/2),D):tn;await new Promise(r=>setTimeout(r,
n))}}function G(o,e){return typeof document>"u"?()=>{}:(addEventListener(o,e),()=>removeEventListener(o,e))}var nn=1e3;async function*Et(o){let e=await o(),t,n,i=[G("pagehide",()=>{t=new Promise(a=>n=a),e.end("abandoned")}),G("p\
ageshow",()=>n?.())];try{for(;;){yield e;let a=await e.ending;if(e.isDismissed||a==="removed"&&!e.wasCutOff)return;for(let s=e;e===
s;)await t,e=await o(s).catch(async c=>{if(!(c instanceof E)||c.code!=="unavailable")throw c;return await new Promise(l=>setTimeout(
l,nn)),s})}}finally{for(let a of i)a();e.abandon()}}var on=64*1024,rn=255,sn=["usual","uneven","clear"],Ze="\uDFFF";function B(o,e){return o.reduce((t,n,r)=>t||n-(e[r]??0),
0)}function St(o){let e=new U(o),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function Re(o,e){if(!o.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||o.reduce((r,i)=>r+
i.length,0)>on)return;let n=r=>r instanceof Uint8Array?r:e.subarray(r.start,r.start+r.length);return Ae(o.map(n))}function Ot(o,e){
let{seen:t,subscription:n,events:r,operations:i}=e;o.number(e.configuration).number(e.sent).number(sn.indexOf(e.paths)),
o.number(t!==void 0),t&&o.number(t.cycle).raw(t.digest),o.number(n!==void 0),n!==void 0&&o.number(n),o.bytes(new TextEncoder().
encode(e.user)).number(e.session),o.number(e.since).number(e.earlier).number(r.length);for(let a of r)o.number(a.cycle).
number(a.end).number(a.settled).number(a.leaving);o.number(e.first).number(i.length);for(let a of i)o.bytes(a);return o}
function At(o){let e=()=>o.number(),t=()=>({cycle:e(),digest:o.take(16)}),n=()=>[e(),e(),o.byte()],r=()=>({voters:e(),quorum:o.
byte()}),i=()=>[e(),o.variant(()=>o.text(),()=>{})],a=()=>({next:e(),settled:e(),failures:new Map(o.list(i))}),s=()=>Array.
from({length:8},()=>(o.byte()*256+o.byte()).toString(16)).join(":"),c=()=>{let h=o.big(),u=`${o.variant(()=>o.take(4).join(
"."),()=>`[${s()}]`)}:${e()}`;return o.text(),{replica:h,address:u,public:o.list(()=>o.text())}},l=()=>{let h=o.bytes();
return h[0]===rn?Ze+Me(h.subarray(1)):Me(h)},d=()=>({entity:l(),neighborView:o.option(()=>({version:[e(),e()],patch:St(o.
bytes())}))});return o.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:o.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:o.option(e),view:St(o.bytes()),receipt:o.variant(a,()=>"forgotten"),held:e(),echo:o.option(
()=>({sent:e(),arrived:e()})),isGateway:o.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:o.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:o.
list(d),gone:o.list(l)}),()=>({kind:"messages",oldest:e(),hasDropped:o.byte()===1,first:e(),bodies:o.list(()=>o.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var Ie=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let r=n-t,i=n-e,a=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(c=>i-a>c.arrival||r<c.floor-
a)&&(this.#e=[]);let s=this.#e.find(c=>c.sent===t);s?s.arrival=Math.min(s.arrival,r):this.#e.push({sent:t,arrival:r,floor:i}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival),t=e.slice(this.isRoom?-7:0).sort((r,i)=>r-
i),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var F=4096,an=128;function tt(o){return N(new TextDecoder().decode(o))}function et(o,e){return o!==void 0&&o.applied===e.
applied&&C(o.state,e.state)}var ve=class{queue=[];#e;#t=[];#n=new Map;#o=new Set;#r=new Set;pop(){let[e]=this.#r;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#r.delete(e);let t=this.#n.get(e),n=e.
startsWith(Ze)&&e.slice(1);if(!t)return this.#o.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#o.add(e);
let[r,i]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:r,view:tt(i)}:{kind:"neighbor",user:e,cycle:r,
state:i}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#o.has(t)?this.#r.add(
t):this.#r.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||B(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#r.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#i(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!et(this.#e,e))&&this.#s({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),i=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,a=(i||n&&!t)&&this.#i(e);!i&&!a||((a||!et(r??this.#e,e))&&this.#s({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:s})=>s<
e.cycle&&e.cycle-s<an),this.#t.push({...e,partial:t}))}#i(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!et(n,e));return t&&(this.#t=[],this.#s({kind:"replaced"})),t}#s(e){let t=this.queue.length>=
F?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var _e=class{#e=0;#t=0;#n=0;#o;take(e,{oldest:t,hasDropped:n,first:r,bodies:i},{queue:a}){if(this.#o=e,!(a.length>=F)&&(this.#e<
t&&(this.#e=t,n&&a.push({kind:"messagesLost"})),!(this.#e<r)))for(let s of i.slice(this.#e-r))a.push({kind:"message",message:N(
new TextDecoder().decode(s))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#o;return this.#o=void 0,[e,this.#e]}};var Le=class{#e=100;#t=0;#n=0;#o=0;set(e,t){this.#o=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#o-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#o;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var Ue=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(i=>r<i&&i<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var cn=128,dn=256,Ne=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&Re(t,n)}countUpdate(e,t,n){let{point:r,epoch:i,receipt:a,weight:s}=t;return this.isOpen(r.cycle)&&!this.#o(
r)&&(this.#e.length===cn&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:a,shown:e,epoch:i,voters:0})),(typeof s==
"object"?this.countVotes(e,i,r,s):void 0)??this.#r(e,this.#o(t.confirmed))}countVotes(e,t,n,r){let i=this.#o(n);return!i||
B(i.epoch,t)>0?void 0:(i.voters=r.voters|(B(i.epoch,t)<0?0:i.voters),i.epoch=t,i.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#r(e,i))}#o({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&C(n.digest,t))}#r(e,t){
if(!t)return;let{point:n,view:r}=t,i=this.#t.at(-1);this.confirmed=n,(!i||!C(i.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>dn&&this.#t.shift(),this.#e=this.#e.filter(s=>s.point.cycle>n.cycle);let a=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+a*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var ln=3,hn=24,un=64,Pe=class{progress=new Map;#e;#t=[];#n=0;#o=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let i=r?r.steps+1:0;this.progress.
set(e,{cycle:t,steps:i,isGateway:n});let a=e!==this.#e;if(a){let s=this.#e===void 0?void 0:this.progress.get(this.#e),c=i>
(this.#o?hn:ln);if(s&&!(n&&!s.isGateway)&&!(s.cycle<t&&c))return!1;n&&r?.isGateway&&(this.#o=!0),this.#e=e,this.#t=[]}for(let s of this.
progress.values())s.steps=0;return a}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:i})=>i===t.base)?.neighborSet;if(!n)return;let r=new Map(n);for(let i of t.gone)r.delete(i);for(let{
entity:i,neighborView:a}of t.changed){let s=a&&Re(a.patch,r.get(i)?.view??new Uint8Array);if(a&&!s)return;r.set(i,a&&s&&
{version:a.version,view:s})}this.#n=t.cycle;for(let i of this.progress.values())i.steps=0;return this.#t=this.#t.filter(
({serial:i})=>i>=t.base).slice(-un),this.#t.push({serial:t.serial,neighborSet:r}),r}};var fn=3,pn=8,mn=2,Q=class{constructor(e,t,n,r,i){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=
new Ie(n,i),this.tally=new Ne(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Pe;mailbox=new _e;streak=new Ue;clock=new Le;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+mn}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=pn)return;let i=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(i,1)),this.nextCycle=e+1;let a=this.recent.filter(d=>d.cycle<e),s=e-fn+1,c=a.at(-1);if(c&&!c.leaving)for(let d=Math.
max(c.cycle+1,s);d<e;d++)a.push({...c,cycle:d});let l=r||this.#e>this.#t;a.push({cycle:e,end:t.release(),settled:t.settled,
leaving:l}),this.recent=a.filter(d=>d.cycle>=s)}};var Ce=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var Mt=1024,Tt=1e5,nt=8,Be=class{constructor(e,t,n,r,i,a=!1){this.user=t;this.session=n;this.isRoom=a;this.incarnation=new Q(
e,r,i,0,a)}user;session;isRoom;notices=new ve;incarnation;ending;#e="playing";#t=!1;#n=new Ce;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<F}get openOperations(){return this.#n.operations.
length}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:r,isIdle:i,clock:a}=this.incarnation;if(this.#e==="ended")
return;if(i)return a.when(this.#r?0:r);let s=Math.max(t-Number(this.#o),0)*n;return a.when(Math.min(Math.max(s-(e.offset??
-1/0),0),r))}get expectsConfirmation(){return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#o(){return!this.
isRoom&&this.#n.hasUnreleased}get#r(){return this.#n.operations.length>0||this.#e==="leaving"}submit(e){if(this.#e!=="pl\
aying")throw new E("ended","the session has ended");if(e.length>Mt)throw new E("tooLarge",`an operation has at most ${Mt}\
 bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new E("full",`${F} operations or notices are waiting: \
read notices, then try again`);return this.incarnation.earlier+this.#n.settled+this.#n.operations.push(e)-1}leave(){this.#e===
"playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended",this.ending=e;let{settled:t,released:n,
operations:r}=this.#n;r.splice(0).forEach((i,a)=>{this.#a(t+a,{kind:a<n?"unknown":"notApplied"})}),this.notices.queue.push(
{kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||e.configuration<=
t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.replica===n)||(t.held.delete(n),t.subscriber.
progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){let{since:i,earlier:a}=this.incarnation,s=this.
incarnation.roster.generation,c=this.#n;if(t.generation<=s||this.#e==="ended")return;let l=r.generation===s?r.session:null,
d=r.generation>s||r.generation===s&&(i??1/0)<=r.forgotten;if(!l&&d&&c.settled+c.released>0)return this.end("forgotten");
let{next:h,refused:p,unknown:u}=l??{next:0,refused:[],unknown:[]},f=new Map(u.map(b=>[b,void 0]));for(let b of p)f.set(b,
"the world refused it, and the reason was lost with the group");this.#l(h,f);let m=a+c.settled;this.notices.rollBack(t.generation,
Math.min(a+h,m),m),c.settled=0,c.released=0,this.incarnation=new Q(e,t,n,m,this.isRoom)}handleAnswer(e,t,n){let{clock:r,
sendClock:i,roster:a,slowdownPercent:s}=this.incarnation;this.#e==="ended"||!a.members.some(c=>c.replica===t)||(n.kind===
"slowdown"?r.set(e,n.percent):this.#i(r.read(e),t,n),this.incarnation.slowdownPercent=r.percentAt(e),i.isOutdated||=this.
incarnation.slowdownPercent!==s)}#i(e,t,n){let{roster:r,tally:i,subscriber:a,mailbox:s,keepalive:c}=this.incarnation;if(n.
kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(i.countVotes(e,n.epoch,n.point,n.votes));else if(n.
kind==="messages")s.take(t,n,this.notices);else if(n.kind==="messagesComing")s.expect(n.end,e+c);else if(n.kind==="unsea\
ted"){if(n.cycle<(this.incarnation.since??1/0)||i.isOpen(n.cycle))return;this.#t||=this.#e==="playing",this.leave()}else if(n.
kind==="neighborDelta"){let l=a.take(t,n);if(!l)return;this.notices.show(l),++this.incarnation.unacknowledged>=nt&&this.
incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===r.generation&&this.#d(e,t,n)}pollMessageAck(){let[e,
t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.find(({replica:r})=>r===e);return n&&[n,t]}handleTimeout(e){
if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.clock.read(e),r=this.incarnation.sendClock.offset,i=this.#e===
"leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(n);if(r===void 0)t.sendBy=n+Tt;else if(t.isIdle&&!this.#r)
t.recent=[],t.sendBy=n+Math.max(3*Tt,2*t.cycle);else{let s=t.cycleAt(Math.max(n+r,0)+t.cycle-t.sendClock.toleratedLateness),
c=s+1===t.nextCycle&&this.#o;t.addEvent(c?t.nextCycle:s,this.#n,this.#r,i),t.sendBy=n+2*t.cycle}let a=this.#s(n);return i&&
this.end(this.#t?"removed":"left"),a}#s(e){let{incarnation:t}=this,{streak:n,tally:r,subscriber:i,roster:a,lastBroadcast:s}=t;
n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=r.wantsDetours?"uneven":n.isClear?"clear":"usual",l=c!=="clear"||t.isIdle||
e<s||e>=s+t.keepalive;l&&(t.lastBroadcast=e);let d=({replica:h})=>l||n.voters.has(h)||i.request(h)!==void 0;return a.members.
filter(d).map(h=>[h,{configuration:a.configuration,sent:e,paths:c,seen:r.confirmed,subscription:i.request(h.replica),user:this.
user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#n.releasedFrom(t.held.get(h.replica)??
0)}])}#d(e,t,n){let r=this.incarnation,{echo:i,receipt:a,point:s,epoch:c}=n;r.held.set(t,n.held),i&&r.sendClock.sample(e,
i.sent,i.arrived),i&&r.since===void 0&&(r.since=r.cycleAt(i.arrived)+1,r.nextCycle=r.cycleAt(i.arrived+Math.max(e-i.sent,
0))+1,r.sendBy=e+2*r.cycle);let l=B(c,r.epoch);l>0&&r.streak.restart(),l>=0&&r.streak.handleUpdate(t,n),r.subscriber.handleUpdate(
t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=e,r.unacknowledged=nt);let d=r.tally.viewOf(n);if(d){if(this.#c(r.
tally.countUpdate(e,n,d)),this.#e!=="ended"&&l>=0&&r.tally.isOpen(s.cycle)&&a!=="forgotten"){let h={cycle:s.cycle,state:d,
applied:r.earlier+a.next};this.notices.showTentative(h,n.weight==="partial",l>0)}l>0&&(r.epoch=c)}}#c(e){if(!e)return;let{
point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.end("forgotten");let i=this.incarnation;i.unconfirmed>0&&i.isIdle&&
i.unacknowledged<nt&&(i.sendBy=i.lastBroadcast+i.keepalive),i.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,
applied:this.incarnation.earlier+r.next}),this.#l(r.settled,r.failures)}#l(e,t){for(let n of this.#n.settle(e)){let r=t.
get(n);r!==void 0?this.#a(n,{kind:"refused",reason:r}):this.#a(n,{kind:t.has(n)?"unknown":"applied"})}}#a(e,t){this.notices.
queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var Rt=1e3,ot=2e3,It=1e4;function Z(){return Math.floor(performance.now()*1e3)}var je=class{room;key;perceptionRange;#e;#t;#n;#o;#r=new Set;#i=!1;#s=[];latencyMs;#d=-1/0;#c=!1;isDismissed=!1;#l;constructor(e,t,n,r,i){
this.room=r.room??"",this.key=r.key,this.perceptionRange=r.perceptionRange,this.#e=new Be(Z(),n.user,BigInt(n.session),r.
roster,r.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#h(e,n,i),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}get replicas(){
let{keepalive:e,roster:t}=this.#e.incarnation,n=(e/1e3+4*this.cycleMs)*this.slowdown+Rt,r=i=>({address:i.address,isAnswering:!this.#a()&&
this.#t.silenceOf(i)<n});return t.members.map(r)}get connection(){if(this.#a())return"ended";let{replicas:e}=this;return 2*
e.filter(n=>n.isAnswering).length>e.length?"connected":this.#c?"reconnecting":"connecting"}get wasCutOff(){return performance.
now()-this.#d<It}submit(e){let t=this.#e.submit(new TextEncoder().encode(R(e)));return this.#s.push(performance.now()),queueMicrotask(
()=>this.drive()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&"state"in e)return{...e,state:tt(e.state)};if(e||
this.#a())return e;await new Promise(t=>this.#r.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.next();e;e=
await this.next())yield e}logout(){return this.#i=this.isDismissed=!0,this.#e.leave(),this.drive(),this.#n}abandon(){this.
isDismissed=!0,this.end("abandoned")}end(e){this.#e.end(e),this.drive()}get ending(){return this.#n.then(()=>this.#e.ending)}get members(){
return this.#a()?[]:this.#e.incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(Z(),e,t)}#a(){return this.#e.
timeout===void 0}drive(){for(let[r,i]of this.#e.handleTimeout(Z()))this.#t.submit(this,r,i);let e=this.#e.pollMessageAck();
e&&this.#t.acknowledge(this,e[0],this.#e.session,e[1]);let t=this.#e.timeout,n=this.#s.splice(0,this.#s.length-this.#e.openOperations)[0];
n!==void 0&&(this.latencyMs=performance.now()-n),this.#c||=this.connection==="connected",this.#t.follow(this,this.cycleMs*
this.slowdown),clearTimeout(this.#o),t===void 0?this.#l?.():this.#o=setTimeout(()=>this.drive(),Math.ceil((t-Z())/1e3));
for(let r of this.#r)r();this.#r.clear()}async#h(e,t,n){let r=this.#e,i=r.incarnation.tally.confirmed,a=0,s=!1,c=()=>this.#t.
retry(),l=[G("online",c),G("visibilitychange",()=>document.hidden||c())];for(;!this.#a();){let d=Date.now(),h=Math.max(Rt,
2*this.cycleMs*this.slowdown);if(await new Promise(p=>{let u=setTimeout(p,h);this.#l=()=>p(clearTimeout(u))}),a=r.incarnation.
tally.confirmed===i&&r.expectsConfirmation?a+h:0,i=r.incarnation.tally.confirmed,(a>3*h||Date.now()-d>It)&&(this.#d=performance.
now()),a>=n&&r.end("abandoned"),a>0&&!this.#a()){let p=performance.now();try{let u=t.room&&{...t.room,generation:r.incarnation.
roster.generation},{roster:f,cycleMicros:m,origin:b,key:S}=await e.login({...t,room:u},ot);f.generation>r.incarnation.roster.
generation&&(this.key=S),r.followGeneration(Z(),f,m,b),r.handleRoster(f),s&&c(),s=!1}catch(u){s=!0,u instanceof E&&u.code===
"notFound"&&(this.isDismissed||=!this.wasCutOff,r.end(t.room?"removed":"abandoned"))}a+=Math.min(performance.now()-p,ot)}
this.drive()}for(let d of l)d();t.room&&!this.#i||await e.logout(t,ot).catch(()=>{})}};var Ve=class{#e={count:0,last:-1/0};timeout(e){return e&&this.#e.count<=12?3200:1e4}permits(e,t,n){let r=Math.min(500*2**
(e.count-1),1e4);if(t?n<this.#e.last+this.timeout(!0):n<e.last+r)return!1;for(let i of t?[e,this.#e]:[e])i.count++,i.last=
n;return!0}reset(e){for(let t of[...e,this.#e])Object.assign(t,{count:0,last:-1/0})}};var $e=class{#e=0;#t=-1/0;#n=0;#o=1/0;admits(e){return this.#n=e,e>=this.#t&&e<this.#t+this.#e?!1:(this.#t=e,!0)}handleEcho(e,t){
let n=Math.max(this.#n-e,0);this.#o=Math.min(this.#o,n);let r=n>this.#o+Math.max(t,this.#e)+2e5;this.#e=r?Math.min(1.2*Math.
max(this.#e,t),4e5):Math.max(this.#e-4e4,0)}};var bn=0,yn=1,gn=4,wn=1500,xn=32*1024,kn=5,En=1024,He=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;#o=new Ve;#r;#i=!1;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/kn&&this.#n.size<En)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(s=>s.members),[r,i]=[performance.now(),wn+
3*t];for(let[s,c]of this.#e){let l=n.some(d=>d.address===s);l||this.#e.delete(s),c.connection&&(!l||Sn(c.connection,r,i))&&
(this.#c(c),this.#i||=l&&r-(this.#r??r)>=i)}for(let s of n){let c={member:s,connection:void 0,attempts:{count:0,last:-1/0},
choice:0},l=this.#e.get(s.address)??c;n.some(({replica:d})=>d===l.member.replica)||Object.assign(l,{member:s,attempts:c.
attempts}),this.#e.set(s.address,l)}let a=[...this.#e.values()].filter(s=>!s.connection);for(let s of a.sort((c,l)=>c.attempts.
count-l.attempts.count))this.#o.permits(s.attempts,this.#i,r)&&this.#l(s,r)}retry(){if(this.#i)for(let e of this.#e.values())
e.connection?.socket.readyState!==WebSocket.OPEN&&this.#c(e);this.#i=!1,this.#o.reset([...this.#e.values()].map(e=>e.attempts)),
this.#d()}silenceOf({address:e,replica:t}){let n=this.#e.get(e)?.connection,r=n?.socket.readyState===WebSocket.OPEN?n.answered.
get(t):void 0;return performance.now()-(r??-1/0)}submit(e,t,n){let r=this.#e.get(t.address)?.connection;if(!r||r.socket.
readyState!==r.socket.OPEN)return;r.asked??=performance.now();let i=r.uplinks.get(e)??new $e;r.uplinks.set(e,i),i.admits(
n.sent)&&this.#s(e,t,bn,a=>Ot(a,n))}acknowledge(e,t,n,r){this.#s(e,t,gn,i=>i.number(n).number(r))}#s({key:e},t,n,r){let i=this.#e.
get(t.address)?.connection?.socket;i&&i.readyState===i.OPEN&&i.bufferedAmount<xn&&i.send(r(new Oe().number(n).number(t.replica).
raw(Uint8Array.from(e))).finish())}#d(){for(let e of[...this.#t])e.drive()}#c(e){if(!e.connection)return;let{socket:t,answered:n}=e.
connection;t.onmessage=t.onopen=t.onclose=null,t.close(),e.choice+=+(n.size===0),e.connection=void 0}#l(e,t){let{member:n}=e,
r=n.public[e.choice%n.public.length]??n.address,i=new WebSocket(`${this.scheme}://${r}/v1/play?wire=2`),a=t+this.#o.timeout(
this.#i),s={socket:i,deadline:a,asked:void 0,answered:new Map,uplinks:new WeakMap};e.connection=s,i.binaryType="arraybuf\
fer",i.onclose=()=>this.#d(),i.onopen=()=>{this.#r=performance.now(),this.#i?this.retry():this.#d()},i.onmessage=({data:c})=>{
this.#r=performance.now(),e.attempts.count=0,s.asked=void 0,this.#a(s,new U(new Uint8Array(c))),this.#i&&this.retry()}}#a(e,t){
let n=new Set;try{for(;!t.isAtEnd&&t.number()===yn;){let[r,i]=[t.big(),At(t)],a=[...this.#t].find(({members:s})=>s.some(
({replica:c})=>c===r));a&&(i.kind==="update"&&i.echo&&e.uplinks.get(a)?.handleEcho(i.echo.sent,a.cycleMs*1e3),e.answered.
set(r,performance.now()),a.handleAnswer(r,i),n.add(a))}}catch{e.socket.close()}for(let r of n)r.drive()}};function Sn({socket:o,
deadline:e,asked:t},n,r){return o.readyState===o.CONNECTING?n>e:o.readyState!==o.OPEN||n-(t??n)>r}function On(o){try{return new URL(o)}catch{return}}var ee=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:r,
world:i,patienceMs:a=6e4}=t,s=On(e);if(s?.protocol!=="http:"&&s?.protocol!=="https:")throw new E("refused",`${String(e)}\
 is not a URL such as http://127.0.0.1:7300`);let c=n??s.hash.slice(1);if(s.hash="",/(\/|\.html?)$/.test(s.pathname)||(s.
pathname+="/"),s.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(s.hostname))throw new E("refused",`${s.
href} would show the token to the network: use https`);this.#e=new J(s,typeof c=="string"?()=>c:c),this.#n={namespace:r??
s.searchParams.get("namespace")??"default",world:i??s.searchParams.get("world")??"",patienceMs:a}}async login(e){return await this.#o(
e,void 0)}join(e,t,n={}){return this.#o(e,{...n,room:t})}sessions(e,t,n={}){return Et(async r=>{if(!t||!r)return this.#o(
e,t?{...n,room:t}:void 0);try{return await this.#o(e,{...n,room:r.room,mode:"join"})}catch(i){if(i instanceof E&&i.code===
"unavailable")throw i;return this.#o(e,{...n,room:t})}})}askLocal(e,t){return this.#e.local(e,{namespace:this.#n.namespace,
node:t})}listRooms(e="",t={}){let{namespace:n,world:r}=this.#n;return Te(()=>this.#e.listRooms({namespace:n,world:r,kind:e,
filter:t}))}async#o(e,t){if(typeof WebSocket>"u")throw new E("refused","there is no WebSocket here: use Node.js 22, or 2\
0 with --experimental-websocket");let{namespace:n,world:r,patienceMs:i}=this.#n,a={namespace:n,world:r,user:e,room:t,session:crypto.
getRandomValues(new BigUint64Array(1)).join()},s=await Te(d=>this.#e.login(a,d));if(t&&!s.room)throw new E("refused","th\
e Rendezvous is of a version that has no rooms");let c=s.token?new J(this.#e.url,()=>s.token):this.#e,l={...a,user:s.user??
e,world:s.world,room:t&&{...t,room:s.room??""}};return new je(c,this.#r(e,s),l,s,i)}#r(e,{room:t,cycleMicros:n}){let r=a=>a.
claim(t??"",n/1e3);for(let[a,s]of this.#t)if(a.isUnused)this.#t.delete(a);else if(s===e&&r(a))return a;let i=new He(this.#e.
url.protocol==="https:"?"wss":"ws");return r(i),this.#t.set(i,e),i}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#n;
return xt(e,t,i=>Te(()=>this.#e.blob(i,n,r)))}};var An=100,Mn=1e3,Tn=75,[rt,it]=["#4cc38a","#ff6b6b"],Rn={connecting:"Connecting\u2026",connected:"Connected",reconnecting:"\
Connection lost. Reconnecting\u2026",ended:"Not connected"};function I(o,e,t=""){let n=document.createElement(o);return n.
style.cssText=e,n.textContent=t,n}var te=class{session;element=I("section","position:fixed;left:12px;bottom:12px;z-index\
:1000;width:225px;padding:10px 12px;border-radius:8px;background:#14171fee;color:#e8ecf6;font:13px/1.5 system-ui,sans-se\
rif;text-align:left");#e=I("strong","");#t=I("div","display:grid;grid-template-columns:1fr 1fr;margin:4px 0");#n=I("div",
"");#o=I("div","display:flex;align-items:flex-end;height:24px;border-bottom:1px solid #555");#r=I("button","display:none\
;width:100%;margin-top:8px;padding:4px;font:inherit","Kill a node");#i=I("div","margin-top:4px;opacity:0.8");#s;#d;#c=new Map;#l;constructor(e){
this.#s=e,this.element.setAttribute("aria-label","Replicas"),this.element.append(this.#e,this.#t,this.#n,this.#o,this.#r,
this.#i),this.element.onpointerdown=t=>t.stopPropagation(),this.#r.onclick=()=>{this.#u()},document.body.append(this.element),
this.#d=[setInterval(()=>{this.#h()},Mn),setInterval(()=>this.#a(),An)],this.#a(),this.#h()}remove(){this.#d.forEach(e=>clearInterval(
e)),this.element.remove()}#a(){let{connection:e="ended",replicas:t=[],latencyMs:n,cycleMs:r=1,slowdown:i=1}=this.session??
{};this.#e.textContent=Rn[e]+(i>1?`, and ${i.toFixed(1)} times slower`:""),this.#e.style.color=e==="connected"?rt:it;let a=t.
map(({address:c,isAnswering:l})=>{let d=I("div","white-space:nowrap",`${this.#c.get(c)??c}${l?"":" is down"}`);return d.
prepend(I("span",`color:${l?rt:it}`,"\u25CF ")),d});this.#t.replaceChildren(...e==="connecting"?[]:a),this.#t.style.gridTemplateColumns=
this.#c.size>0?"1fr 1fr":"1fr",this.#n.textContent=n===void 0?"Play to see the latency":`Confirmed in ${Math.round(n)} m\
s`;let s=Math.min((n??0)/(6*r),1)*100;this.#o.append(I("div",`width:3px;height:${s}%;background:${e==="connected"?rt:it}`)),
this.#o.children.length>Tn&&this.#o.firstChild?.remove(),this.#r.disabled=e!=="connected"}async#h(){try{let{nodes:e,page:t}=JSON.
parse(await this.#s.askLocal("status"));for(let{name:n,address:r}of e)this.#c.set(r,n);this.#r.style.display="block",t!==
(this.#l??=t)&&location.reload()}catch(e){(!(e instanceof E)||e.code!=="unavailable")&&clearInterval(this.#d[0])}}async#u(){
let e=this.session?.replicas.find(n=>n.isAnswering),t=this.#c.get(e?.address??"")??"";this.#r.blur();try{await this.#s.askLocal(
"kill",t),this.#i.textContent=`Killed ${t}. Keep playing.`}catch(n){this.#i.textContent=n instanceof Error?n.message:String(
n)}}};var In=200,vn=60,De=new ee(location.href),_n=new te(De),K=new Map,st;function T(o){let e=document.querySelector(o);if(!e)
throw new Error(`the page has no ${o}`);return e}function ne(o){return T(`[name=${o}]`)}function at(o,e=""){let t=R(o);if(t.
length<=vn||typeof o!="object"||o===null)return t;let[n,r]=[`${e}  `,Array.isArray(o)],i=Object.entries(o).map(([a,s])=>`${n}${r?
"":`${R(a)}: `}${at(s,n)}`);return`${r?"[":"{"}
${i.join(`,
`)}
${e}${r?"]":"}"}`}function Y(o){let e=T("#log");e.prepend(Object.assign(document.createElement("li"),{textContent:o})),e.
children[In]?.remove()}function Ln(o){if(o.kind==="confirmed"&&(T("#view").textContent=at(o.state)),o.kind==="neighbor"&&
K.set(R(o.user),o.state),o.kind==="left"&&K.delete(R(o.user)),o.kind==="neighborRoom"&&K.set(o.room,o.view),o.kind==="ro\
omLeft"&&K.delete(o.room),o.kind==="message"&&Y(`Message: ${R(o.message)}`),o.kind==="messagesLost"&&Y("Some messages we\
re lost"),o.kind==="rolledBack"&&Y("The group was rolled back to its last checkpoint"),o.kind==="ended"&&Y(`The session \
has ended: ${o.ending}`),o.kind==="settled"){let{operation:e,outcome:t}=o;Y(`Operation ${e}: ${t.kind}${t.kind==="refuse\
d"?`: ${t.reason}`:""}`)}T("#neighbors").textContent=[...K].map(([e,t])=>`${e}: ${at(t)}`).join(`
`)}function vt(o){try{return N(ne(o).value||"{}")}catch(e){throw new Error(`the ${o} must be JSON: ${String(e)}`,{cause:e})}}
async function Un(){let[o,e,t]=[ne("user").value,ne("room").value.trim(),vt("options")],n=T("#join button");n.disabled=!0;
try{await st?.logout();for await(let r of De.sessions(o,e||void 0,{options:t})){_n.session=st=r,K.clear(),T("#title").textContent=
`${o}, in ${r.room||"their avatar"}`,n.disabled=T("#send button").disabled=!1;for await(let i of r)Ln(i)}}finally{n.disabled=
!1}}function Nn(){let o=ne("operation").value;Y(`Operation ${st?.submit(vt("operation"))} sent: ${o}`);let e=T("#sent");
[...e.options].some(({value:t})=>t===o)||e.prepend(new Option(o))}async function _t(){let o=De.askLocal("status").then(n=>JSON.
parse(n).roomKinds),[e,t]=await Promise.all([o.catch(()=>[]),De.listRooms()]);return T("#rooms").replaceChildren(...[...e,
...t.map(({room:n})=>n)].map(n=>new Option(n))),e}async function ct(o){T("#trouble").textContent="";try{await o()}catch(e){
T("#trouble").textContent=e instanceof Error?e.message:String(e)}}for(let[o,e]of Object.entries({"#join":Un,"#send":Nn}))
T(o).onsubmit=t=>{t.preventDefault(),ct(e)};ne("room").onfocus=()=>{ct(_t)};ct(async()=>{let o=await _t();o.length>0&&T(
"#hint").append(` The kinds of room are: ${o.join(", ")}.`)});
